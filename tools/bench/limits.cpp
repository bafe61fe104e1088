// What one core can do with nothing but the system call, the cipher and the checksum.

#include <fcntl.h>
#include <isa-l/crc.h>
#include <openssl/evp.h>
#include <unistd.h>

#include "bench.h"

namespace binvault::bench {
namespace {

class Bare {
 public:
  static constexpr int piece_size = 128 << 10;

  Bare(const Path& path, int flags) : fd_(::open(path.c_str(), flags, 0600)) {
    const std::array<std::uint8_t, 32> key{};
    expect(fd_ >= 0, "to open " + path.string());
    expect(EVP_EncryptInit_ex(cipher_.get(), EVP_aes_256_ctr(), nullptr, key.data(), key.data()) == 1, "a cipher");
  }
  Bare(const Bare&) = delete;
  Bare& operator=(const Bare&) = delete;
  ~Bare() { ::close(fd_); }

  int read() { return static_cast<int>(::read(fd_, piece_.data(), piece_size)); }
  void write(int size) { expect(::write(fd_, piece_.data(), static_cast<std::size_t>(size)) == size, "a whole write"); }
  void sync() const { expect(::fdatasync(fd_) == 0, "a sync"); }
  void cipher_and_checksum(int size) {
    expect(EVP_EncryptUpdate(cipher_.get(), piece_.data(), &size, piece_.data(), size) == 1, "cipher text");
    checksum_ = crc32_gzip_refl(checksum_, piece_.data(), static_cast<std::uint64_t>(size));
  }

 private:
  int fd_;
  // On some processors the kernel copies several times more slowly into memory just past a page's start.
  alignas(4096) std::array<std::uint8_t, piece_size> piece_{};
  std::unique_ptr<EVP_CIPHER_CTX, void (*)(EVP_CIPHER_CTX*)> cipher_{EVP_CIPHER_CTX_new(), EVP_CIPHER_CTX_free};
  std::uint32_t checksum_ = 0;
};

}  // namespace

double bare_appends(const Path& directory, std::uint64_t count) {
  Bare file(directory / "bare", O_CREAT | O_WRONLY);
  return seconds_of([&] {
    for (std::uint64_t i = 0; i < count; ++i) {
      file.write(500);
      file.sync();
    }
  });
}

double read_limit(const Path& file, std::uint64_t /*unused*/) {
  Bare input(file, O_RDONLY);
  return seconds_of([&] {
    for (int size = 0; (size = input.read()) > 0;) input.cipher_and_checksum(size);
  });
}

double write_limit(const Path& directory, std::uint64_t bytes) {
  Bare file(directory / "bare", O_CREAT | O_WRONLY);
  return seconds_of([&] {
    for (std::uint64_t done = 0; done < bytes; done += Bare::piece_size) {
      file.cipher_and_checksum(Bare::piece_size);
      file.write(Bare::piece_size);
    }
  });
}

}  // namespace binvault::bench

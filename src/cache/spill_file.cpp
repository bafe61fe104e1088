#include "binvault/spill_file.h"

#include <algorithm>
#include <optional>
#include <vector>

#include "base/wire.h"
#include "binvault/error.h"
#include "crypto/aes_ctr.h"
#include "io/file_system.h"

namespace binvault {

class SpillFile::State {
 public:
  State(io::Path directory, std::function<bool()> encrypt)
      : directory_(std::move(directory)), encrypt_(std::move(encrypt)) {}

  void append(Bytes bytes) {
    if (bytes.empty()) return;
    if (!file_) file_ = io::fs().create_nameless(directory_);
    if (!cipher_ && (!encrypt_ || encrypt_())) {
      cipher_.emplace(Secret::random(crypto::key_size).reveal(), crypto::Block{});
      needs_nonce_ = true;
    }
    if (cipher_) {
      // Until the write succeeds, assume that part of it used up the keystream beyond the end.
      if (std::exchange(needs_nonce_, true)) start_segment();
      write_encrypted(bytes);
      needs_nonce_ = false;
    } else {
      file_->write(io::FileOffset{size_}, bytes);
    }
    size_ += bytes.size();
  }

  std::size_t read(std::uint64_t offset, MutableBytes out) {
    out = out.first(std::min<std::uint64_t>(out.size(), size_ - std::min(offset, size_)));
    if (out.empty()) return 0;
    if (file_->read(io::FileOffset{offset}, out) != out.size()) {
      throw Error(ErrorCode::io, "a spill file has lost some of its bytes");
    }
    const std::uint64_t end = offset + out.size();
    auto segment = std::ranges::upper_bound(segments_, offset, {}, &Segment::start);
    if (segment != segments_.begin()) --segment;
    for (; segment != segments_.end() && segment->start < end; ++segment) {
      const std::uint64_t from = std::max(offset, segment->start);
      const std::uint64_t to = segment + 1 == segments_.end() ? end : std::min(end, segment[1].start);
      use(*segment).apply(from, out.subspan(from - offset, to - from));
    }
    return out.size();
  }

  void truncate(std::uint64_t size) {
    if (size >= size_) return;
    size_ = size;
    needs_nonce_ = true;
    file_->truncate(io::FileOffset{size});
  }

  void reset() noexcept {
    try {
      if (file_) file_->truncate(io::FileOffset{0});
    } catch (const std::exception&) {
      file_.reset();  // Closing the file frees its space too.
    }
    cipher_.reset();
    segments_.clear();
    size_ = 0;
  }

  [[nodiscard]] std::uint64_t size() const noexcept { return size_; }

 private:
  /// From `start` to the next segment, the file is under this nonce. Before the first segment it is plain.
  struct Segment {
    std::uint64_t start;
    std::uint64_t nonce;
  };

  void start_segment() {
    while (!segments_.empty() && segments_.back().start >= size_) segments_.pop_back();
    segments_.push_back({size_, ++last_nonce_});
  }

  crypto::AesCtr& use(const Segment& segment) {
    crypto::Block counter{};
    store(counter.data(), segment.nonce);
    cipher_->set_first_counter(counter);
    return *cipher_;
  }

  void write_encrypted(Bytes bytes) {
    std::array<std::uint8_t, 64U << 10> encrypted;
    for (std::uint64_t offset = size_; !bytes.empty();) {
      const std::size_t count = std::min(bytes.size(), encrypted.size());
      use(segments_.back()).apply(offset, bytes.first(count), encrypted.data());
      file_->write(io::FileOffset{offset}, Bytes(encrypted).first(count));
      bytes = bytes.subspan(count);
      offset += count;
    }
  }

  io::Path directory_;
  std::function<bool()> encrypt_;
  std::unique_ptr<io::File> file_;
  std::optional<crypto::AesCtr> cipher_;
  std::vector<Segment> segments_;
  std::uint64_t last_nonce_ = 0;
  bool needs_nonce_ = true;
  std::uint64_t size_ = 0;
};

SpillFile::SpillFile(std::filesystem::path directory, std::function<bool()> encrypt)
    : state_(std::make_unique<State>(std::move(directory), std::move(encrypt))) {}
SpillFile::SpillFile(SpillFile&&) noexcept = default;
SpillFile& SpillFile::operator=(SpillFile&&) noexcept = default;
SpillFile::~SpillFile() = default;

void SpillFile::append(Bytes bytes) { state_->append(bytes); }
std::size_t SpillFile::read(std::uint64_t offset, MutableBytes out) { return state_->read(offset, out); }
void SpillFile::truncate(std::uint64_t size) { state_->truncate(size); }
void SpillFile::reset() noexcept { state_->reset(); }
std::uint64_t SpillFile::size() const noexcept { return state_->size(); }

}  // namespace binvault

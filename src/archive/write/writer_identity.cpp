#include "archive/write/writer_identity.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "base/cat.h"
#include "base/text.h"
#include "base/wire.h"
#include "binlog/storage/mirror_mark.h"
#include "binvault/files.h"
#include "crypto/primitives.h"
#include "io/posix.h"

namespace binvault::archive {

Claim claim_of(const io::Path& directory) {
  struct statx info {};
  if (::statx(AT_FDCWD, directory.c_str(), 0, STATX_INO | STATX_BTIME, &info) != 0)
    io::throw_errno("examine", directory);
  if ((info.stx_mask & STATX_BTIME) == 0) info.stx_btime = {};
  // Neither the device's number nor the host's name outlasts every restart.
  const std::string birth = cat(info.stx_ino, ' ', info.stx_btime.tv_sec, '.', info.stx_btime.tv_nsec, ' ',
                                PullNote::load(directory).value_or(PullNote{}).token);
  const std::optional<Uuid> uuid = directory_uuid(directory);
  std::array<char, 256> host{};
  ::gethostname(host.data(), host.size() - 1);
  return {cat(to_hex(crypto::sha256(to_bytes(birth))).substr(0, 32), '/', uuid ? uuid->to_string() : ""),
          cat(host.data(), ':', std::filesystem::absolute(directory).lexically_normal()), binlog::is_mirror(directory)};
}

std::unique_ptr<io::Guard> lock_for_push(const io::Path& directory, const std::string& url) {
  struct Held final : io::Guard {
    explicit Held(io::Descriptor opened) : fd(std::move(opened)) {}
    io::Descriptor fd;
  };
  auto held = std::make_unique<Held>(io::open_descriptor(directory, O_RDONLY | O_DIRECTORY));
  if (!held->fd.valid()) io::throw_errno("open the directory", directory);
  // A directory takes only shared locks. So each takes one on the URL's byte, and then looks for another's.
  struct flock lock {};
  lock.l_type = F_RDLCK;
  lock.l_start = load<std::uint32_t>(crypto::sha256(to_bytes(url)).data());
  lock.l_len = 1;
  if (::fcntl(held->fd.get(), F_OFD_SETLK, &lock) != 0) return held;
  lock.l_type = F_WRLCK;
  if (::fcntl(held->fd.get(), F_OFD_GETLK, &lock) != 0 || lock.l_type == F_UNLCK) return held;
  throw Error(ErrorCode::locked, cat("another writer on this host is pushing ", directory, " to ", url, " already"));
}

}  // namespace binvault::archive

#pragma once

// The one seam to the file system. Every call throws `Error` on failure, naming the path and the cause.

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "binvault/bytes.h"
#include "binvault/error.h"
#include "binvault/output_file.h"
#include "binvault/secret.h"

namespace binvault {
class Keyring;
}

namespace binvault::io {

using Path = std::filesystem::path;

/// An `io` error for a disk that has no room, which removing files can mend.
class DiskFull : public Error {
 public:
  explicit DiskFull(const std::string& message) : Error(ErrorCode::io, message) {}
};

/// An `io` error of the store that an archive is in, which says nothing about any one file.
class Unreachable : public Error {
 public:
  explicit Unreachable(const std::string& message, std::string hint = {})
      : Error(ErrorCode::io, message, std::move(hint)) {}
};

/// An offset in a file on disk. Offsets in a log's plain stream are plain numbers, so the two cannot be mixed up.
enum class FileOffset : std::uint64_t {};

/// A crash can leave a file of this prefix behind. It is never the only copy of anything.
inline constexpr std::string_view temporary_prefix = ".binvault-tmp-";

struct Status {
  enum class Kind { regular, directory, other };

  Kind kind = Kind::regular;
  std::uint64_t size = 0;
  std::chrono::sys_time<std::chrono::nanoseconds> modified{};
  bool readable_by_others = false;
  std::uint64_t links = 1;
  std::pair<std::uint64_t, std::uint64_t> identity{};  ///< Equal for two names of one file.

  /// Whether a later status shows the same file with the same size and time.
  [[nodiscard]] bool is_unchanged(const Status& later) const noexcept {
    return identity == later.identity && size == later.size && modified == later.modified;
  }
};

/// An open file. Calls at different offsets, and `sync`, may overlap.
class File {
 public:
  virtual ~File() = default;

  /// Fills `out` unless the file ends first. A pipe or device ignores the offset, here and in `write`.
  virtual std::size_t read(FileOffset offset, MutableBytes out) = 0;
  /// Writes everything, or throws having written any part.
  virtual void write(FileOffset offset, Bytes bytes) = 0;
  virtual void truncate(FileOffset size) = 0;
  /// Makes content and size durable. A retry after a failure proves nothing.
  virtual void sync() = 0;
  /// Syncs, and makes later reads come from the disk. After a failed sync, the page cache may hold what the disk lacks.
  virtual void forget_cache() = 0;
  /// A hint that this range will be synced, so that the disk can begin.
  virtual void start_writeback(FileOffset offset, std::uint64_t size) = 0;
  [[nodiscard]] virtual Status status() = 0;
  /// Best effort. The next `sync` makes it durable.
  virtual void set_modified(std::chrono::sys_time<std::chrono::nanoseconds> time) = 0;
  /// Gives a pending file the owner and mode of `model`, if that is there. Best effort.
  virtual void inherit_access(const Path& model) = 0;
  /// Gives a file from `create_pending` its name, atomically. Sync the file before and the directory after.
  virtual void publish(Overwrite overwrite) = 0;

  /// Whether this file authenticates all that it reads, as an archive's pieces do, once `unlock` has been called.
  [[nodiscard]] virtual bool proves_itself() const noexcept { return false; }
  /// Gives a file that `proves_itself` its log's file password. The keyring must outlive the file.
  virtual void unlock(const Secret& /*password*/, Keyring* /*keyring*/) {}
  /// Why a read of a file that `proves_itself` has ended before its size. Empty if none has.
  [[nodiscard]] virtual std::string fault() const { return {}; }
};

/// Keeps a lock or a watch until it is destroyed.
class Guard {
 public:
  virtual ~Guard() = default;
};

enum class Access { read, write };

/// Whether another process has certain files open for writing.
struct OtherWriter {
  enum class Sight { none, seen, hidden };

  Sight sight = Sight::none;  ///< `hidden` where one could be there unseen, as on a network file system.
  Path file{};                ///< A file that the writer has open.
  std::string process{};      ///< The writer, for a message.
};

class FileSystem {
 public:
  virtual ~FileSystem() = default;

  /// Never creates. Writing refuses a symbolic link to a regular file, which could lead out of the directory.
  [[nodiscard]] virtual std::unique_ptr<File> open(const Path& path, Access access) = 0;
  /// A file of mode 0600 that will be `path` once published, and otherwise vanishes when it is closed.
  /// Root gives it to the owner of the file that it will replace, or else to the directory's.
  [[nodiscard]] virtual std::unique_ptr<File> create_pending(const Path& path) = 0;
  /// A file that never has a name.
  [[nodiscard]] virtual std::unique_ptr<File> create_nameless(const Path& directory) = 0;
  /// Nothing if the path does not exist.
  [[nodiscard]] virtual std::optional<Status> status(const Path& path) = 0;
  [[nodiscard]] virtual std::vector<std::string> list(const Path& directory) = 0;
  /// Does nothing if the file is gone already.
  virtual void remove(const Path& path) = 0;
  /// Gives a file a second name, which must be free. False if that cannot be done here.
  [[nodiscard]] virtual bool link(const Path& file, const Path& name) = 0;
  /// Within one directory, and to a name that is free.
  virtual void rename(const Path& file, const Path& name) = 0;
  /// Mode 0700, and root gives it to its parent's owner. Does nothing if it exists.
  virtual void make_directory(const Path& path) = 0;
  /// Does nothing unless it is an empty directory that can be removed.
  virtual void remove_empty_directory(const Path& path) = 0;
  /// Gives a directory its parent's group and mode. Best effort.
  virtual void share_like_parent(const Path& /*directory*/) {}
  virtual void sync_directory(const Path& directory) = 0;
  /// Exclusive, without a lock file. Throws `locked` if another binvault has the directory.
  [[nodiscard]] virtual std::unique_ptr<Guard> lock_directory(const Path& directory) = 0;
  /// Looks for a program that takes no such lock, as MySQL does not. `files` need not exist.
  [[nodiscard]] virtual OtherWriter find_writer(const Path& directory, const std::vector<Path>& files) = 0;
  /// Calls `changed` from another thread after a file in the directory is written, made or removed, and each second.
  [[nodiscard]] virtual std::unique_ptr<Guard> watch(const Path& directory, std::function<void()> changed) = 0;
};

/// Whether the path begins with a scheme and "://". The real file system refuses such a path.
[[nodiscard]] bool is_url(const Path& path) noexcept;

[[nodiscard]] FileSystem& fs() noexcept;
[[nodiscard]] FileSystem& posix_file_system() noexcept;
/// For tests: puts another file system behind `fs()`, or the real one for null.
void replace_file_system(FileSystem* replacement) noexcept;

}  // namespace binvault::io

#include <fcntl.h>
#include <sys/stat.h>

#include <array>
#include <atomic>
#include <cstdio>
#include <system_error>
#include <tuple>

#include "base/cat.h"
#include "base/clock.h"
#include "binvault/error.h"
#include "io/files.h"
#include "io/posix.h"

namespace binvault::io {
namespace {

using std::chrono::nanoseconds;
using std::chrono::seconds;

Status status_of(const struct stat& info) {
  const auto other_kind = S_ISDIR(info.st_mode) ? Status::Kind::directory : Status::Kind::other;
  return {.kind = S_ISREG(info.st_mode) ? Status::Kind::regular : other_kind,
          .size = static_cast<std::uint64_t>(info.st_size),
          .modified = std::chrono::sys_seconds(seconds(info.st_mtim.tv_sec)) + nanoseconds(info.st_mtim.tv_nsec),
          .readable_by_others = (info.st_mode & S_IROTH) != 0,
          .links = info.st_nlink,
          .identity = {info.st_dev, info.st_ino}};
}

Path temporary_name(const Path& directory) {
  static std::atomic<unsigned> count;
  return directory / cat(temporary_prefix, ::getpid(), '-', unix_microseconds(), '-', count++);
}

Path path_in_proc(const Descriptor& fd) { return cat("/proc/self/fd/", fd.get()); }

/// Leaves the cause of a failure in `errno`.
bool try_rename_to_free_name(const char* from, const char* to) {
  if (::renameat2(AT_FDCWD, from, AT_FDCWD, to, RENAME_NOREPLACE) == 0) return true;
  if (errno != EINVAL && errno != ENOSYS) return false;
  // NFS lacks RENAME_NOREPLACE, but a hard link also fails if the name is taken.
  if (::link(from, to) == 0) {
    ::unlink(from);
    return true;
  }
  if (errno != EPERM && errno != ENOSYS && errno != EOPNOTSUPP) return false;
  // Many FUSE mounts have neither. There, a file that appears between these two calls is replaced.
  struct stat info {};
  if (::lstat(to, &info) == 0) errno = EEXIST;
  return errno == ENOENT && ::rename(from, to) == 0;
}

class PosixFile final : public File {
 public:
  /// `temporary` is a pending file's name until it is published, on file systems that have no nameless files.
  PosixFile(Descriptor fd, Path path, Path temporary = {})
      : fd_(std::move(fd)), path_(std::move(path)), temporary_(std::move(temporary)) {}
  ~PosixFile() override {
    if (!temporary_.empty()) ::unlink(temporary_.c_str());
  }

  std::size_t read(FileOffset offset, MutableBytes out) override {
    std::size_t done = 0;
    while (done < out.size()) {
      const MutableBytes rest = out.subspan(done);
      ssize_t count = uninterrupted([&] { return ::pread(fd_.get(), rest.data(), rest.size(), at(offset, done)); });
      if (count < 0 && errno == ESPIPE) {
        count = uninterrupted([&] { return ::read(fd_.get(), rest.data(), rest.size()); });
      }
      if (count < 0) throw_errno("read", path_);
      if (count == 0) break;
      done += static_cast<std::size_t>(count);
    }
    return done;
  }

  void write(FileOffset offset, Bytes bytes) override {
    for (std::size_t done = 0; done < bytes.size();) {
      const Bytes rest = bytes.subspan(done);
      ssize_t count = uninterrupted([&] { return ::pwrite(fd_.get(), rest.data(), rest.size(), at(offset, done)); });
      if (count < 0 && errno == ESPIPE) {
        count = uninterrupted([&] { return ::write(fd_.get(), rest.data(), rest.size()); });
      }
      if (count == 0) errno = ENOSPC;
      if (count <= 0) throw_errno("write", path_);
      done += static_cast<std::size_t>(count);
    }
  }

  void truncate(FileOffset size) override {
    if (uninterrupted([&] { return ::ftruncate(fd_.get(), at(size)); }) != 0) throw_errno("truncate", path_);
  }

  void sync() override {
    const auto call = time_was_set_ ? ::fsync : ::fdatasync;
    if (uninterrupted([&] { return call(fd_.get()); }) != 0) throw_errno("sync", path_);
  }

  void forget_cache() override {
    ::fdatasync(fd_.get());  // Pages that fail to sync are dropped below, so later reads show the disk.
    ::posix_fadvise(fd_.get(), 0, 0, POSIX_FADV_DONTNEED);
  }

  void start_writeback(FileOffset offset, std::uint64_t size) override {
    // Without a WAIT flag this leaves any write error for the next sync to report.
    ::sync_file_range(fd_.get(), at(offset), static_cast<off_t>(size), SYNC_FILE_RANGE_WRITE);
  }

  Status status() override {
    struct stat info {};
    if (::fstat(fd_.get(), &info) != 0) throw_errno("examine", path_);
    return status_of(info);
  }

  void set_modified(std::chrono::sys_time<nanoseconds> time) override {
    const auto whole = std::chrono::floor<seconds>(time);
    const std::array<timespec, 2> times{{{0, UTIME_OMIT}, {whole.time_since_epoch().count(), (time - whole).count()}}};
    ::futimens(fd_.get(), times.data());
    time_was_set_ = true;
  }

  void inherit_access(const Path& path) override {
    struct stat model {};
    if (::stat(path.c_str(), &model) != 0 || !S_ISREG(model.st_mode)) return;
    // Only root may give a file away. Anyone else may still be in its group, and the mode is for that group alone.
    const bool same_group =
        ::fchown(fd_.get(), model.st_uid, model.st_gid) == 0 || ::fchown(fd_.get(), ::geteuid(), model.st_gid) == 0;
    if (same_group) ::fchmod(fd_.get(), (model.st_mode & 0666) | 0600);
  }

  void publish(Overwrite overwrite) override {
    if (temporary_.empty()) {
      if (overwrite == Overwrite::no) return link_as(path_);
      const Path temporary = temporary_name(parent_of(path_));
      link_as(temporary);
      temporary_ = temporary;
    }
    if (overwrite == Overwrite::no) {
      rename_to_free_name(temporary_, path_);
    } else if (::rename(temporary_.c_str(), path_.c_str()) != 0) {
      throw_errno("replace", path_);
    }
    temporary_.clear();
  }

 private:
  static off_t at(FileOffset offset, std::size_t more = 0) {
    return static_cast<off_t>(static_cast<std::uint64_t>(offset) + more);
  }

  void link_as(const Path& name) {
    if (::linkat(AT_FDCWD, path_in_proc(fd_).c_str(), AT_FDCWD, name.c_str(), AT_SYMLINK_FOLLOW) != 0) {
      throw_errno("create", path_);
    }
    // The link count lives in the inode, which a sync of the directory need not cover.
    if (uninterrupted([&] { return ::fsync(fd_.get()); }) != 0) throw_errno("sync", path_);
  }

  Descriptor fd_;
  Path path_;
  Path temporary_;
  std::atomic<bool> time_was_set_ = false;
};

}  // namespace

void throw_errno(std::string_view verb, const Path& path) {
  const int number = errno;
  const std::string message = cat("cannot ", verb, ' ', path, ": ", std::generic_category().message(number));
  if (number == ENOSPC || number == EDQUOT) throw DiskFull(message);
  const ErrorCode other = number == EEXIST ? ErrorCode::exists : ErrorCode::io;
  throw Error(number == ENOENT ? ErrorCode::not_found : other, message);
}

Descriptor open_descriptor(const Path& path, int flags) {
  Descriptor fd(uninterrupted([&] { return ::open(path.c_str(), flags | O_CLOEXEC | O_NOCTTY, 0600); }));
  if (!fd.valid() || fd.get() > STDERR_FILENO) return fd;
  // The process has closed a standard stream. Whatever it prints there must not land in this file.
  return Descriptor(::fcntl(fd.get(), F_DUPFD_CLOEXEC, STDERR_FILENO + 1));
}

void give_to_owner(const Descriptor& made, const Path& path) {
  struct stat model {};
  if (::geteuid() != 0 || ::stat(parent_of(path).c_str(), &model) != 0) return;
  // In a directory such as /tmp, anyone could have put a file in the way in order to be given its replacement.
  if ((model.st_mode & S_ISVTX) != 0 && (model.st_mode & S_IWOTH) != 0) return;
  if (struct stat old{}; ::stat(path.c_str(), &old) == 0 && S_ISREG(old.st_mode)) model = old;
  std::ignore = ::fchown(made.get(), model.st_uid, model.st_gid);
}

void rename_to_free_name(const Path& from, const Path& to) {
  if (!try_rename_to_free_name(from.c_str(), to.c_str())) throw_errno("create", to);
}

std::optional<Status> posix_status(const Path& path) {
  struct stat info {};
  if (::stat(path.c_str(), &info) == 0) return status_of(info);
  if (errno == ENOENT || errno == ENOTDIR) return std::nullopt;
  throw_errno("examine", path);
}

std::unique_ptr<File> open_posix_file(const Path& path, Access access) {
  int flags = O_RDONLY;
  if (access == Access::write) {
    const auto status = posix_status(path);
    flags = status && status->kind == Status::Kind::other ? O_WRONLY : O_RDWR | O_NOFOLLOW;
  }
  Descriptor fd = open_descriptor(path, flags);
  if (!fd.valid() && errno == ELOOP && access == Access::write) {
    throw Error(ErrorCode::io, cat(path, " is a symbolic link, and binvault writes through none"));
  }
  if (!fd.valid()) throw_errno("open", path);
  return std::make_unique<PosixFile>(std::move(fd), path);
}

std::unique_ptr<File> create_pending_posix_file(const Path& path) {
  // Naming a nameless file takes /proc, which a chroot may lack.
  if (Descriptor fd = open_descriptor(parent_of(path), O_TMPFILE | O_RDWR);
      fd.valid() && ::access(path_in_proc(fd).c_str(), F_OK) == 0) {
    give_to_owner(fd, path);
    return std::make_unique<PosixFile>(std::move(fd), path);
  }
  const Path temporary = temporary_name(parent_of(path));
  Descriptor fd = open_descriptor(temporary, O_CREAT | O_EXCL | O_RDWR);
  if (!fd.valid()) throw_errno("create", path);
  give_to_owner(fd, path);
  return std::make_unique<PosixFile>(std::move(fd), path, temporary);
}

std::unique_ptr<File> create_nameless_posix_file(const Path& directory) {
  const Path label = cat("a temporary file in ", directory);
  if (Descriptor fd = open_descriptor(directory, O_TMPFILE | O_EXCL | O_RDWR); fd.valid()) {
    return std::make_unique<PosixFile>(std::move(fd), label);
  }
  const Path temporary = temporary_name(directory);
  Descriptor fd = open_descriptor(temporary, O_CREAT | O_EXCL | O_RDWR);
  if (!fd.valid() || ::unlink(temporary.c_str()) != 0) throw_errno("create", label);
  return std::make_unique<PosixFile>(std::move(fd), label);
}

}  // namespace binvault::io

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <atomic>

#include "base/cat.h"
#include "binvault/error.h"
#include "io/posix.h"

namespace binvault::io {
namespace {

class DirectoryLock final : public Guard {
 public:
  explicit DirectoryLock(Descriptor fd) : fd_(std::move(fd)) {}

 private:
  Descriptor fd_;
};

/// The kernel would take a URL for a relative path, and make a directory named `s3:`.
const Path& local(const Path& path) {
  if (!is_url(path)) return path;
  throw Error(ErrorCode::invalid_argument, cat(path, " is a URL, which can only be read"),
              "an archive is changed by `binvault archive`, and `archive pull` makes a directory of it");
}

class PosixFileSystem final : public FileSystem {
 public:
  std::unique_ptr<File> open(const Path& path, Access access) override { return open_posix_file(local(path), access); }
  std::unique_ptr<File> create_pending(const Path& path) override { return create_pending_posix_file(local(path)); }
  std::unique_ptr<File> create_nameless(const Path& directory) override {
    return create_nameless_posix_file(local(directory));
  }
  std::optional<Status> status(const Path& path) override { return posix_status(local(path)); }

  std::vector<std::string> list(const Path& directory) override {
    std::vector<std::string> names;
    std::error_code error;
    for (std::filesystem::directory_iterator entry(local(directory), error), end; !error && entry != end;
         entry.increment(error)) {
      names.push_back(entry->path().filename());
    }
    errno = error.value();
    if (error) throw_errno("list", directory);
    return names;
  }

  void remove(const Path& path) override {
    if (::unlink(path.c_str()) != 0 && errno != ENOENT) throw_errno("remove", path);
  }

  bool link(const Path& file, const Path& name) override {
    return ::linkat(AT_FDCWD, file.c_str(), AT_FDCWD, name.c_str(), AT_SYMLINK_FOLLOW) == 0;
  }

  void rename(const Path& file, const Path& name) override { rename_to_free_name(file, name); }

  void make_directory(const Path& path) override {
    if (::mkdir(local(path).c_str(), 0700) == 0) {
      const Path bare = path.has_filename() ? path : path.parent_path();
      give_to_owner(open_descriptor(bare, O_RDONLY | O_DIRECTORY | O_NOFOLLOW), bare);
    } else if (errno != EEXIST) {
      throw_errno("create the directory", path);
    }
  }

  void remove_empty_directory(const Path& path) override { ::rmdir(path.c_str()); }
  void share_like_parent(const Path& directory) override {
    const Descriptor fd = open_descriptor(directory, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);
    struct stat parent {};
    if (!fd.valid() || ::fstatat(fd.get(), "..", &parent, 0) != 0) return;
    if (::fchown(fd.get(), static_cast<uid_t>(-1), parent.st_gid) == 0)
      ::fchmod(fd.get(), (parent.st_mode & 0775) | 0700);
  }

  void sync_directory(const Path& directory) override {
    const Descriptor fd = open_descriptor(directory, O_RDONLY | O_DIRECTORY);
    if (!fd.valid()) throw_errno("open", directory);
    // EINVAL: this file system has no way to sync a directory.
    if (uninterrupted([&] { return ::fsync(fd.get()); }) != 0 && errno != EINVAL) throw_errno("sync", directory);
  }

  std::unique_ptr<Guard> lock_directory(const Path& directory) override {
    Descriptor fd = open_descriptor(local(directory), O_RDONLY | O_DIRECTORY);
    if (!fd.valid()) throw_errno("open the directory", directory);
    if (uninterrupted([&] { return ::flock(fd.get(), LOCK_EX | LOCK_NB); }) != 0) {
      if (errno != EWOULDBLOCK) throw_errno("lock", directory);
      throw Error(ErrorCode::locked, cat(directory, " is locked by another writer"),
                  "stop that process, or ask it to do the work: a running server takes PURGE BINARY LOGS and "
                  "ALTER INSTANCE ROTATE BINLOG MASTER KEY");
    }
    return std::make_unique<DirectoryLock>(std::move(fd));
  }

  OtherWriter find_writer(const Path& directory, const std::vector<Path>& files) override {
    return find_posix_writer(directory, files);
  }

  std::unique_ptr<Guard> watch(const Path& directory, std::function<void()> changed) override {
    return watch_directory(directory, std::move(changed));
  }
};

std::atomic<FileSystem*> replacement_file_system;

}  // namespace

FileSystem& posix_file_system() noexcept {
  static PosixFileSystem posix;
  return posix;
}

bool is_url(const Path& path) noexcept {
  const std::string_view text = path.native();
  const std::size_t end = text.find_first_of(":/");
  return end != 0 && end != std::string_view::npos && text.substr(end).starts_with("://");
}

FileSystem& fs() noexcept {
  FileSystem* replacement = replacement_file_system;
  return replacement != nullptr ? *replacement : posix_file_system();
}

void replace_file_system(FileSystem* replacement) noexcept { replacement_file_system = replacement; }

}  // namespace binvault::io

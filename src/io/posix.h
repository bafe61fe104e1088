#pragma once

#include <unistd.h>

#include <cerrno>
#include <string_view>
#include <utility>

#include "io/file_system.h"

namespace binvault::io {

/// Throws "cannot `verb` `path`: cause" for `errno`.
[[noreturn]] void throw_errno(std::string_view verb, const Path& path);

/// Repeats a system call that a signal interrupts.
template <class Call>
auto uninterrupted(Call call) {
  auto result = call();
  while (result == -1 && errno == EINTR) result = call();
  return result;
}

class Descriptor {
 public:
  explicit Descriptor(int fd) noexcept : fd_(fd) {}
  Descriptor(Descriptor&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
  Descriptor& operator=(Descriptor&&) = delete;
  ~Descriptor() {
    if (valid()) ::close(fd_);
  }

  [[nodiscard]] int get() const noexcept { return fd_; }
  [[nodiscard]] bool valid() const noexcept { return fd_ >= 0; }

 private:
  int fd_;
};

[[nodiscard]] Descriptor open_descriptor(const Path& path, int flags);
[[nodiscard]] std::optional<Status> posix_status(const Path& path);
[[nodiscard]] std::unique_ptr<File> open_posix_file(const Path& path, Access access);
[[nodiscard]] std::unique_ptr<File> create_pending_posix_file(const Path& path);
[[nodiscard]] std::unique_ptr<File> create_nameless_posix_file(const Path& directory);
/// When run as root, gives a new file to the owner of the file that it replaces, or of its directory. Best effort.
void give_to_owner(const Descriptor& made, const Path& path);
void rename_to_free_name(const Path& from, const Path& to);
[[nodiscard]] OtherWriter find_posix_writer(const Path& directory, const std::vector<Path>& files);
[[nodiscard]] std::unique_ptr<Guard> watch_directory(const Path& directory, std::function<void()> changed);

}  // namespace binvault::io

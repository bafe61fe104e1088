#include <poll.h>
#include <sys/eventfd.h>
#include <sys/inotify.h>

#include <array>
#include <thread>

#include "io/posix.h"

namespace binvault::io {
namespace {

class DirectoryWatch final : public Guard {
 public:
  DirectoryWatch(const Path& directory, std::function<void()> changed)
      : inotify_(::inotify_init1(IN_CLOEXEC | IN_NONBLOCK)),
        stop_(::eventfd(0, EFD_CLOEXEC)),
        changed_(std::move(changed)) {
    if (!stop_.valid()) throw_errno("watch", directory);
    ::inotify_add_watch(inotify_.get(), directory.c_str(), IN_MODIFY | IN_CREATE | IN_MOVE | IN_DELETE);
    thread_ = std::thread([this] { run(); });
  }

  ~DirectoryWatch() override {
    ::eventfd_write(stop_.get(), 1);
    thread_.join();
  }

 private:
  void run() {
    std::array<pollfd, 2> fds{{{inotify_.get(), POLLIN, 0}, {stop_.get(), POLLIN, 0}}};
    // inotify may have run into its limits, and it never sees another host's writes to a network file system.
    constexpr int longest_wait_ms = 1000;
    while (::poll(fds.data(), fds.size(), longest_wait_ms) <= 0 || fds[1].revents == 0) {
      std::array<char, 8192> events{};
      if (fds[0].revents == 0 || ::read(inotify_.get(), events.data(), events.size()) > 0) changed_();
    }
  }

  Descriptor inotify_;
  Descriptor stop_;
  std::function<void()> changed_;
  std::thread thread_;
};

}  // namespace

std::unique_ptr<Guard> watch_directory(const Path& directory, std::function<void()> changed) {
  return std::make_unique<DirectoryWatch>(directory, std::move(changed));
}

}  // namespace binvault::io

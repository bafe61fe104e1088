#pragma once

// What a long-running server needs of its process.

#include <functional>
#include <stop_token>
#include <string>
#include <string_view>
#include <thread>

namespace binvault::tool {

/// Sends the library's diagnostics of this level and above to stderr, each with its time.
void start_server_log(const std::string& level);

/// Raises the limit on open files. A client takes a socket and a file, so the usual soft limit of 1,024 is too low.
void raise_descriptor_limit();

/// Has the allocator give large blocks back to the system. Left alone, glibc keeps those of up to 32 MiB, for each
/// thread.
void return_large_blocks();

/// Tells a service manager that listens on `$NOTIFY_SOCKET`, as sd_notify(3) does.
void notify_service_manager(std::string_view state);

/// Turns SIGTERM, SIGINT and SIGHUP into a stop request. Make it before any other thread, since threads inherit the
/// blocked signals. Another signal, more than a second later, ends the process at once.
class StopOnSignal {
 public:
  StopOnSignal();

  [[nodiscard]] std::stop_token token() const noexcept { return source_.get_token(); }

 private:
  std::stop_source source_;
  std::jthread waiter_;
};

/// Blocks SIGUSR1, which would end the process, until `call_on_sigusr1`. Call before any other thread starts.
void hold_back_sigusr1();

/// Calls `reload` at each SIGUSR1, for as long as the returned thread lives. A failure is logged.
[[nodiscard]] std::jthread call_on_sigusr1(std::function<void()> reload);

}  // namespace binvault::tool

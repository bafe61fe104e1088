#include "io/shell_command.h"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <optional>
#include <system_error>

#include "base/cat.h"
#include "binvault/error.h"

namespace binvault::io {
namespace {

[[noreturn]] void fail_command(const std::string& cause) { throw Error(ErrorCode::io, "the command " + cause); }

/// Whether a child in this process's group could ask a person for a PIN.
bool owns_terminal() { return ::tcgetpgrp(STDIN_FILENO) == ::getpgrp() || ::tcgetpgrp(STDERR_FILENO) == ::getpgrp(); }

/// A running command, which ends with the object.
class Shell {
 public:
  explicit Shell(std::string command) {
    std::array<int, 2> ends{};
    int error = ::pipe2(ends.data(), O_CLOEXEC) == 0 ? 0 : errno;
    if (error == 0) {
      output_ = ends[0];
      error = start(std::move(command), ends[1]);
      ::close(ends[1]);
      if (error != 0) ::close(output_);
    }
    if (error != 0) fail_command("cannot be started: " + std::generic_category().message(error));
  }
  Shell(const Shell&) = delete;
  Shell& operator=(const Shell&) = delete;
  ~Shell() {
    ::close(output_);
    if (ended_) return;
    ::kill(own_group_ ? -process_ : process_, SIGKILL);
    while (::waitpid(process_, nullptr, 0) < 0 && errno == EINTR) continue;
  }

  /// Waits up to `patience` for output. False if none came.
  bool read(Buffer& out, std::chrono::milliseconds patience) {
    constexpr std::size_t piece = 4096;
    pollfd waiting{at_end_ ? -1 : output_, POLLIN, 0};
    if (::poll(&waiting, 1, static_cast<int>(patience.count())) <= 0) return false;
    const std::size_t before = out.size();
    const ssize_t count = ::read(output_, out.extend(piece).data(), piece);
    out.resize(before + static_cast<std::size_t>(std::max<ssize_t>(count, 0)));
    at_end_ = count == 0;
    return count > 0;
  }

  /// The exit status, as `waitpid` gives it. Nothing while the command runs.
  std::optional<int> status() {
    int status = 0;
    const pid_t found = ::waitpid(process_, &status, WNOHANG);
    ended_ = found != 0;
    if (found < 0) fail_command("ended, and its status was lost, since this process ignores SIGCHLD");
    return ended_ ? std::optional(status) : std::nullopt;
  }

 private:
  int start(std::string command, int output) {
    posix_spawn_file_actions_t files;
    ::posix_spawn_file_actions_init(&files);
    ::posix_spawn_file_actions_adddup2(&files, output, STDOUT_FILENO);
    // The command gets no piped input, which is meant for binvault itself.
    if (::isatty(STDIN_FILENO) == 0) ::posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);

    posix_spawnattr_t attributes;
    ::posix_spawnattr_init(&attributes);
    sigset_t signals;
    sigemptyset(&signals);
    ::posix_spawnattr_setsigmask(&attributes, &signals);
    sigaddset(&signals, SIGPIPE);
    ::posix_spawnattr_setsigdefault(&attributes, &signals);
    const int flags = POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF | (own_group_ ? POSIX_SPAWN_SETPGROUP : 0);
    ::posix_spawnattr_setflags(&attributes, static_cast<short>(flags));

    std::string shell = "/bin/sh";
    std::string option = "-c";
    const std::array<char*, 4> words{shell.data(), option.data(), command.data(), nullptr};
    const int error = ::posix_spawn(&process_, shell.c_str(), &files, &attributes, words.data(), environ);
    ::posix_spawnattr_destroy(&attributes);
    ::posix_spawn_file_actions_destroy(&files);
    return error;
  }

  // In a group of its own, a whole pipeline can be ended, but cannot read the terminal.
  bool own_group_ = !owns_terminal();
  pid_t process_ = 0;
  int output_ = -1;
  bool at_end_ = false;
  bool ended_ = false;
};

}  // namespace

Buffer output_of(const std::string& command, std::size_t limit, std::chrono::seconds timeout,
                 const std::function<void()>& while_waiting) {
  const auto deadline = std::chrono::steady_clock::now() + timeout;
  Shell shell(command);
  Buffer output;
  // The end is the shell's exit, not the pipe's: an agent that it has started may keep that open.
  std::optional<int> status;
  while (shell.read(output, std::chrono::milliseconds(status ? 0 : 5)) || !status) {
    if (while_waiting) while_waiting();
    if (output.size() > limit) fail_command(cat("printed more than the limit of ", limit, " bytes"));
    if (!status) status = shell.status();
    if (!status && std::chrono::steady_clock::now() > deadline) {
      fail_command(cat("did not finish in ", timeout.count(), " s"));
    }
  }
  if (WIFSIGNALED(*status)) fail_command(cat("was ended by signal ", WTERMSIG(*status)));
  if (*status != 0) fail_command(cat("failed with status ", WEXITSTATUS(*status)));
  return output;
}

}  // namespace binvault::io

#include "output/terminal.h"

#include <termios.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <cstdio>
#include <memory>

#include "framework/interrupt.h"
#include "output/console.h"
#include "output/text.h"

namespace binvault::tool {
namespace {

/// The terminal with its echo off. Where stdin is a pipe, stderr's terminal can be read as well.
class SilentTerminal {
 public:
  SilentTerminal() {
    ::tcgetattr(fd_, &saved_);
    termios silent = saved_;
    silent.c_lflag &= ~static_cast<tcflag_t>(ECHO);
    silent.c_cc[VSUSP] = _POSIX_VDISABLE;  // After Ctrl-Z and `fg`, the shell would have put the echo back on.
    ::tcsetattr(fd_, TCSANOW, &silent);
  }
  SilentTerminal(const SilentTerminal&) = delete;
  SilentTerminal& operator=(const SilentTerminal&) = delete;
  ~SilentTerminal() {
    ::tcsetattr(fd_, TCSANOW, &saved_);
    say("\n");
  }

  void say(const std::string& text) const {
    if (::write(fd_, text.data(), text.size()) < 0) std::fputs(text.c_str(), stderr);
  }

  [[nodiscard]] Secret read_line() const {
    Secret line(4096);  // A terminal passes on no longer line.
    std::size_t size = 0;
    while (size < line.size()) {
      throw_if_interrupted();
      const ssize_t count = ::read(fd_, &line.fill()[size], 1);
      if (count < 0 && errno == EINTR) continue;
      if (count <= 0 || line.reveal()[size] == '\n') break;
      ++size;
    }
    return Secret(line.reveal().first(size));
  }

 private:
  DeferInterrupts defer_;
  int fd_ = ::isatty(STDIN_FILENO) != 0 ? STDIN_FILENO : STDERR_FILENO;
  termios saved_{};
};

class Bar {
 public:
  Bar() = default;
  Bar(const Bar&) = delete;
  Bar& operator=(const Bar&) = delete;
  ~Bar() { show_status({}); }

  void update(std::uint64_t done, std::uint64_t total) {
    constexpr std::size_t width = 25;
    if (!on_terminal_ || Clock::now() < next_draw_) return;
    next_draw_ = Clock::now() + std::chrono::milliseconds(100);
    const std::uint64_t percent = total == 0 ? 100 : std::min(done, total) * 100 / total;
    std::string bar(percent * width / 100, '#');
    bar.resize(width, '.');
    show_status('[' + bar + "] " + std::to_string(percent) + "%  " + readable_size(done) + " of " +
                readable_size(total));
  }

 private:
  using Clock = std::chrono::steady_clock;

  bool on_terminal_ = ::isatty(STDERR_FILENO) != 0;
  Clock::time_point next_draw_ = Clock::now() + std::chrono::milliseconds(300);
};

}  // namespace

bool can_prompt() { return ::isatty(STDIN_FILENO) != 0 || ::isatty(STDERR_FILENO) != 0; }

Secret prompt_secret(const std::string& question) {
  const SilentTerminal terminal;
  terminal.say(escape(question));
  return terminal.read_line();
}

Progress progress_bar() {
  return [bar = std::make_shared<Bar>()](std::uint64_t done, std::uint64_t total) {
    throw_if_interrupted();
    bar->update(done, total);
  };
}

}  // namespace binvault::tool

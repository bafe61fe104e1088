#pragma once

#include <array>
#include <csignal>

namespace binvault::tool {

/// Unwinds to `main`, which then dies of the signal.
struct Interrupted {
  int signal;
};

/// While this object lives, Ctrl-C, SIGTERM and SIGHUP wait for `throw_if_interrupted`, so that destructors can remove
/// a half-written file or restore the terminal. A second signal ends the process at once.
class DeferInterrupts {
 public:
  DeferInterrupts();
  DeferInterrupts(const DeferInterrupts&) = delete;
  DeferInterrupts& operator=(const DeferInterrupts&) = delete;
  ~DeferInterrupts();

 private:
  static constexpr std::array signals{SIGINT, SIGTERM, SIGHUP};
  std::array<struct sigaction, signals.size()> previous_{};
};

void throw_if_interrupted();

/// Ends the process as the signal would have, so that a shell knows what happened.
[[noreturn]] void die_of(int signal);

}  // namespace binvault::tool

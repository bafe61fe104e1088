#include "commands/serve/process.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <sys/resource.h>

#include <csignal>

#include "binvault/diagnostics.h"
#include "interrupt.h"

namespace binvault::tool {

void start_server_log(const std::string& level) {
  auto logger = std::make_shared<spdlog::logger>("binvault", std::make_shared<spdlog::sinks::stderr_sink_mt>());
  logger->set_pattern("%Y-%m-%dT%H:%M:%S.%e%z %l: %v");
  logger->set_level(spdlog::level::from_str(level));
  set_diagnostic_sink([logger](Severity severity, std::string_view message) {
    const auto rank = severity == Severity::info      ? spdlog::level::info
                      : severity == Severity::warning ? spdlog::level::warn
                                                      : spdlog::level::err;
    logger->log(rank, spdlog::string_view_t(message.data(), message.size()));
  });
}

void raise_descriptor_limit() {
  rlimit limit{};
  if (::getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  ::setrlimit(RLIMIT_NOFILE, &limit);
}

StopOnSignal::StopOnSignal() {
  std::signal(SIGPIPE, SIG_IGN);  // Whoever reads stderr may go away.
  sigset_t signals;
  sigemptyset(&signals);
  for (const int number : {SIGTERM, SIGINT, SIGHUP}) {
    struct sigaction action {};
    ::sigaction(number, nullptr, &action);
    if (number == SIGTERM || action.sa_handler != SIG_IGN) sigaddset(&signals, number);  // So that nohup works.
  }
  ::pthread_sigmask(SIG_BLOCK, &signals, nullptr);

  waiter_ = std::jthread([this, signals](const std::stop_token& done) {
    const std::stop_callback wake(done, [self = ::pthread_self()] {
      ::pthread_kill(self, SIGTERM);  // NOLINT(bugprone-bad-signal-to-kill-thread): it is blocked, and awaited below.
    });
    std::chrono::steady_clock::time_point first;
    for (int number = 0; ::sigwait(&signals, &number) == 0 && !done.stop_requested();) {
      const auto now = std::chrono::steady_clock::now();
      if (!source_.stop_requested()) {
        first = now;
        report(Severity::info, "stopping");
        source_.request_stop();
      } else if (now - first > std::chrono::seconds(1)) {  // `timeout` signals a process, and at once its group.
        die_of(number);
      }
    }
  });
}

}  // namespace binvault::tool

#include <mutex>

#include "base/logger.h"

namespace binvault {

struct Logger::Sink {
  std::mutex mutex;  // A sink gets one call at a time.
  DiagnosticSink write;
};

Logger::Logger(DiagnosticSink sink) : sink_(current != nullptr ? current->sink_ : nullptr) {
  if (sink) (sink_ = std::make_shared<Sink>())->write = std::move(sink);
}

/// Never destroyed, since a `Log` with static storage may report as it closes.
Logger::Sink& Logger::global_sink() {
  static Sink& sink = *new Sink;
  return sink;
}

void set_diagnostic_sink(DiagnosticSink sink) {
  const std::scoped_lock lock(Logger::global_sink().mutex);
  Logger::global_sink().write = std::move(sink);
}

void report(Severity severity, std::string_view message) noexcept {
  const Logger* logger = Logger::current;
  Logger::Sink& sink = logger != nullptr && logger->sink_ ? *logger->sink_ : Logger::global_sink();
  const std::scoped_lock lock(sink.mutex);
  if (sink.write) sink.write(severity, message);
}

std::string_view version() noexcept { return BINVAULT_VERSION; }

}  // namespace binvault

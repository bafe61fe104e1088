#include "binvault/diagnostics.h"

#include <mutex>
#include <utility>

namespace binvault {
namespace {

std::mutex sink_mutex;

DiagnosticSink& installed_sink() {
  static DiagnosticSink sink;
  return sink;
}

}  // namespace

void set_diagnostic_sink(DiagnosticSink sink) {
  const std::scoped_lock lock(sink_mutex);
  installed_sink() = std::move(sink);
}

void report(Severity severity, std::string_view message) noexcept {
  const std::scoped_lock lock(sink_mutex);
  if (installed_sink()) installed_sink()(severity, message);
}

std::string_view version() noexcept { return BINVAULT_VERSION; }

}  // namespace binvault

#pragma once

#include <functional>
#include <string_view>

namespace binvault {

enum class Severity { info, warning, error };

/// Called from any thread, one call at a time. It must not throw or call back into the library.
using DiagnosticSink = std::function<void(Severity, std::string_view)>;

/// Sets the global sink, which hears every `Log`, `Server` and `Archiver` that has no sink of its own, and all other
/// calls. The library is silent until it is given one. An empty function silences it again.
void set_diagnostic_sink(DiagnosticSink sink);

/// Sends a line to the sink of the object that this thread is working for, or else to the global sink.
void report(Severity severity, std::string_view message) noexcept;

/// The library's version, such as "1.2.3".
[[nodiscard]] std::string_view version() noexcept;

}  // namespace binvault

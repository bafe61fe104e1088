#pragma once

#include <functional>
#include <string_view>

namespace binvault {

enum class Severity { info, warning, error };

/// Called from any thread, one call at a time. It must not throw or call back into the library.
using DiagnosticSink = std::function<void(Severity, std::string_view)>;

/// The library is silent until it is given a sink. An empty function silences it again.
void set_diagnostic_sink(DiagnosticSink sink);

/// Sends a line to the sink, if there is one.
void report(Severity severity, std::string_view message) noexcept;

/// The library's version, such as "1.2.3".
[[nodiscard]] std::string_view version() noexcept;

}  // namespace binvault

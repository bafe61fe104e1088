#pragma once

// Times as text.

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace binvault {

enum class TimeZone { utc, local };

struct ParsedTime {
  /// Without the fraction. A local time that is skipped or repeated is read with the offset from before the change.
  std::chrono::sys_seconds instant;
  bool has_fraction = false;  ///< The text has a fraction of a second that is not zero.
  bool skipped = false;       ///< The local clock never shows this time, because it goes forward.
  bool repeated = false;      ///< The local clock shows this time twice, because it goes back.
};

/// Reads `2026-01-31`, `2026/1/31 14:30`, `2026-01-31T14:30:00.5`, `20260131T143000` or mysqlbinlog's
/// `#260131 14:30:00`. A zone may follow: `Z`, `UTC`, `GMT`, `+01`, `+0100` or `+01:00`. A time without one is in
/// `zone`. Returns nothing for any other text, for a day or time that does not exist, and for 100 bytes or more.
[[nodiscard]] std::optional<ParsedTime> parse_time(std::string_view text, TimeZone zone);

/// In a `strftime` format that gives fewer than 64 bytes. The default is how MySQL writes a time.
[[nodiscard]] std::string format_time(std::int64_t unix_time, TimeZone zone, const char* format = "%F %T");

}  // namespace binvault

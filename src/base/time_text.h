#pragma once

// `parse_time` and `format_time` are public, since the tool uses them too.

#include "binvault/time.h"

namespace binvault {

/// For the times of services such as S3 and Vault, which are in UTC unless they state a zone.
[[nodiscard]] inline std::optional<std::chrono::sys_seconds> parse_utc_time(std::string_view text) {
  const auto time = parse_time(text, TimeZone::utc);
  return time ? std::optional(time->instant) : std::nullopt;
}

}  // namespace binvault

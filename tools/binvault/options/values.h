#pragma once

// Option values as people write them. Each parser gives nothing for an absent option, and throws `UsageError`,
// naming the option, for a bad one.

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "binvault/event.h"
#include "framework/command.h"

namespace binvault::tool {

[[nodiscard]] std::optional<std::uint64_t> number_option(const Arguments& arguments, const std::string& option,
                                                         std::uint64_t least, std::uint64_t most);
/// Bytes, or a number and K, M, G or T, in powers of 1024.
[[nodiscard]] std::optional<std::uint64_t> size_option(const Arguments& arguments, const std::string& option);
/// As MySQL or ISO 8601 writes it, or "14:30", "yesterday 14:30" or "2 hours ago". Local time unless it has a zone.
/// A fraction rounds up, since events count seconds.
[[nodiscard]] std::optional<std::chrono::sys_seconds> time_option(const Arguments& arguments,
                                                                  const std::string& option);
/// A number and s, m, h or d.
[[nodiscard]] std::optional<std::chrono::seconds> age_option(const Arguments& arguments, const std::string& option);
/// A number and ms, s, m, h or d, up to a day.
[[nodiscard]] std::optional<std::chrono::milliseconds> interval_option(const Arguments& arguments,
                                                                       const std::string& option);
[[nodiscard]] std::optional<GtidSet> gtids_option(const Arguments& arguments, const std::string& option);
/// `FILE:POS`, or `POS` alone, which leaves the file empty.
[[nodiscard]] std::optional<Position> position_option(const Arguments& arguments, const std::string& option);

/// A variable of the environment. An empty one counts as unset.
[[nodiscard]] std::optional<std::string_view> environment(const char* name);

}  // namespace binvault::tool

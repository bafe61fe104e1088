#include "options/values.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdlib>
#include <ctime>
#include <limits>
#include <regex>

#include "binvault/error.h"
#include "binvault/time.h"
#include "output/text.h"

namespace binvault::tool {
namespace {

namespace chrono = std::chrono;

[[noreturn]] void reject_value(const Arguments& arguments, const std::string& option, const std::string& problem,
                               const std::string& hint = {}) {
  throw UsageError("--" + option + ": '" + arguments.options.at(option) + "' " + problem, hint);
}

std::optional<std::uint64_t> whole_number(std::string_view text) {
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  return error == std::errc() && end == text.data() + text.size() ? std::optional(number) : std::nullopt;
}

/// std::regex recurses on each character, so long text is turned away first.
bool matches(const std::string& text, std::smatch& parts, const std::string& pattern) {
  return text.size() < 100 && std::regex_match(text, parts, std::regex(" *" + pattern + "\\s*", std::regex::icase));
}

std::optional<chrono::sys_seconds> time_ago(const std::string& text) {
  constexpr std::array<std::pair<const char*, int>, 5> units{{{"s|secs?|seconds?", 1},
                                                              {"m|mins?|minutes?", 60},
                                                              {"h|hours?", 3600},
                                                              {"d|days?", 86400},
                                                              {"w|weeks?", 604800}}};
  const auto now = chrono::floor<chrono::seconds>(chrono::system_clock::now());
  std::smatch parts;
  if (matches(text, parts, "now")) return now;
  for (const auto& [names, length] : units) {
    if (!matches(text, parts, R"((\d{1,9}) *(?:)" + std::string(names) + ") +ago")) continue;
    return now - chrono::seconds(length) * static_cast<std::int64_t>(*whole_number(parts.str(1)));
  }
  return std::nullopt;
}

/// Puts the local date before a time of day.
std::string with_date(const std::string& text) {
  std::smatch parts;
  if (!matches(text, parts, R"((?:today +|(yesterday) +)?(\d\d?:.*))")) return text;
  const std::time_t now = std::time(nullptr);
  std::tm local{};
  ::localtime_r(&now, &local);
  return utc_time(now + local.tm_gmtoff - (parts[1].matched ? 86400 : 0)).substr(0, 10) + ' ' + parts.str(2);
}

/// Nothing unless `text` is a number above zero and a unit.
std::optional<std::chrono::milliseconds> duration_of(std::string_view text) {
  using namespace std::chrono_literals;
  std::uint32_t count = 0;
  const char* end = text.data() + text.size();
  const std::string_view unit(std::from_chars(text.data(), end, count).ptr, end);
  constexpr std::array<std::pair<std::string_view, std::chrono::milliseconds>, 5> units{
      {{"ms", 1ms}, {"s", 1s}, {"m", 1min}, {"h", 1h}, {"d", 24h}}};
  for (const auto& [name, length] : units) {
    if (unit == name && count > 0) return count * length;
  }
  return std::nullopt;
}

}  // namespace

std::optional<std::uint64_t> number_option(const Arguments& arguments, const std::string& option, std::uint64_t least,
                                           std::uint64_t most) {
  if (!arguments.has(option)) return std::nullopt;
  const auto number = whole_number(arguments.options.at(option));
  if (number && *number >= least && *number <= most) return number;
  reject_value(arguments, option, "is not a number from " + std::to_string(least) + " to " + std::to_string(most));
}

std::optional<std::uint64_t> size_option(const Arguments& arguments, const std::string& option) {
  if (!arguments.has(option)) return std::nullopt;
  if (std::smatch parts; matches(arguments.options.at(option), parts, R"((\d+) ?(?:([KMGT])i?)?B?)")) {
    const auto number = whole_number(parts.str(1));
    const std::size_t shift = parts[2].matched ? 10 * (std::string_view("KkMmGgTt").find(parts.str(2)) / 2 + 1) : 0;
    if (number && *number <= std::numeric_limits<std::uint64_t>::max() >> shift) return *number << shift;
  }
  reject_value(arguments, option, "is not a size", "write bytes, or a whole number and K, M, G or T, such as 500M");
}

std::optional<chrono::sys_seconds> time_option(const Arguments& arguments, const std::string& option) {
  if (!arguments.has(option)) return std::nullopt;
  if (const auto ago = time_ago(arguments.options.at(option))) return ago;
  const auto time = parse_time(with_date(arguments.options.at(option)), TimeZone::local);
  if (!time) {
    reject_value(arguments, option, "is not a time",
                 "write '2026-01-31 14:30:00', 2026-01-31T14:30:00+01:00, 14:30 for today, or '2 hours ago'");
  }
  if (!time->skipped && !time->repeated) return time->instant + chrono::seconds(time->has_fraction ? 1 : 0);
  reject_value(
      arguments, option,
      time->skipped ? "is skipped when the local clock goes forward" : "comes twice when the local clock goes back",
      "add the zone's offset, such as +01:00");
}

std::optional<std::chrono::seconds> age_option(const Arguments& arguments, const std::string& option) {
  const auto text = arguments.get(option);
  if (!text) return std::nullopt;
  if (const auto age = duration_of(*text); age && !text->ends_with("ms"))
    return std::chrono::floor<std::chrono::seconds>(*age);
  throw UsageError("--" + option + " takes a number and s, m, h or d, such as 30d, not " + *text);
}

std::optional<std::chrono::milliseconds> interval_option(const Arguments& arguments, const std::string& option) {
  const auto text = arguments.get(option);
  if (!text) return std::nullopt;
  if (const auto interval = duration_of(*text); interval && *interval <= std::chrono::hours(24)) return interval;
  throw UsageError("--" + option + " takes a number and ms, s, m or h, such as 1s, up to a day, not " + *text);
}

std::optional<GtidSet> gtids_option(const Arguments& arguments, const std::string& option) try {
  return arguments.has(option) ? std::optional(GtidSet::parse(arguments.options.at(option))) : std::nullopt;
} catch (const Error& error) {
  throw UsageError("--" + option + ": " + error.what(), error.hint());
}

std::optional<Position> position_option(const Arguments& arguments, const std::string& option) {
  if (!arguments.has(option)) return std::nullopt;
  const std::string& text = arguments.options.at(option);
  const std::size_t colon = text.rfind(':');
  const bool has_file = colon != std::string::npos;
  const auto offset = whole_number(has_file ? text.substr(colon + 1) : text);
  const std::string file = has_file ? std::filesystem::path(text.substr(0, colon)).filename() : "";
  if (!offset || (has_file && file.empty())) {
    reject_value(arguments, option, "is not a position", "write FILE:POS, such as binlog.000002:158");
  }
  return Position{file, std::max(*offset, Position{}.offset)};
}

std::optional<std::string_view> environment(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr && *value != '\0' ? std::optional<std::string_view>(value) : std::nullopt;
}

}  // namespace binvault::tool

#include <algorithm>
#include <array>
#include <ctime>

#include "base/text.h"

namespace binvault {
namespace {

/// Takes the parts of a time from the front of a text. A number that is missing or too large clears `valid`.
struct TimeScanner {
  std::string_view rest;
  bool valid = true;

  [[nodiscard]] std::size_t digits() const { return std::min(rest.find_first_not_of("0123456789"), rest.size()); }

  bool accept(std::string_view word) {
    const bool found = starts_with_any_case(rest, word);
    if (found) rest.remove_prefix(word.size());
    return found;
  }

  int number(std::size_t least_digits, std::size_t most_digits, int largest = 9999) {
    const std::size_t size = std::min(digits(), most_digits);
    const int value = parse_number<int>(rest.substr(0, size)).value_or(0);
    rest.remove_prefix(size);
    valid &= size >= least_digits && value <= largest;
    return value;
  }

  /// Takes the spaces before a digit, or a `T`.
  bool accept_time_separator() {
    const std::size_t next = rest.find_first_not_of(' ');
    if (next == 0 || next == std::string_view::npos || rest[next] < '0' || rest[next] > '9') return accept("T");
    rest.remove_prefix(next);
    return true;
  }

  std::chrono::year_month_day date() {
    const bool short_year = accept("#") || digits() == 6;
    int year = short_year ? number(2, 2) : number(4, 4);
    if (short_year) year += year < 70 ? 2000 : 1900;
    const bool separated = !short_year && (accept("-") || accept("/"));
    const int month = number(separated ? 1 : 2, 2);
    if (separated) valid &= accept("-") || accept("/");
    const int day = number(separated ? 1 : 2, 2);
    if (separated) valid &= digits() == 0;
    return std::chrono::year(year) / month / day;
  }

  std::chrono::seconds time_of_day() {
    const bool compact = digits() == 6;
    const int hour = number(1, 2, 23);
    valid &= compact || accept(":");
    const int minute = number(1, 2, 59);
    const int second = compact || accept(":") ? number(1, 2, minute == 59 ? 60 : 59) : 0;  // 60 is a leap second.
    return std::chrono::seconds(hour * 3600 + minute * 60 + second);
  }

  /// Whether there is a fraction that is not zero.
  bool fraction() {
    if (!accept(".") && !accept(",")) return false;
    const std::string_view figures = rest.substr(0, digits());
    rest.remove_prefix(figures.size());
    valid &= !figures.empty();
    return figures.find_first_not_of('0') != std::string_view::npos;
  }

  /// The offset from UTC, if the text states one.
  std::optional<std::chrono::minutes> offset() {
    accept(" ");
    if (accept("Z") || accept("UTC") || accept("GMT")) return std::chrono::minutes(0);
    const bool west = accept("-");
    if (!west && !accept("+")) return std::nullopt;
    int minutes = number(2, 2, 19) * 60;
    if (accept(":") || digits() > 0) minutes += number(2, 2, 59);
    return std::chrono::minutes(west ? -minutes : minutes);
  }
};

std::chrono::seconds local_offset_at(std::chrono::sys_seconds instant) {
  const std::time_t time = instant.time_since_epoch().count();
  std::tm parts{};
  ::localtime_r(&time, &parts);
  return std::chrono::seconds(parts.tm_gmtoff);
}

/// Turns `time.instant` from what the local clock shows into UTC.
void convert_from_local(ParsedTime& time) {
  ::tzset();
  const auto before = local_offset_at(time.instant - std::chrono::days(1));
  const auto after = local_offset_at(time.instant + std::chrono::days(1));
  const bool before_fits = local_offset_at(time.instant - before) == before;
  const bool after_fits = local_offset_at(time.instant - after) == after;
  time.skipped = !before_fits && !after_fits;
  time.repeated = before_fits && after_fits && before != after;
  time.instant -= after_fits && !before_fits ? after : before;
}

}  // namespace

std::optional<ParsedTime> parse_time(std::string_view text, TimeZone zone) {
  constexpr std::size_t size_limit = 100;
  if (text.size() >= size_limit) return std::nullopt;
  TimeScanner in{trim(text)};
  const std::chrono::year_month_day date = in.date();
  if (!date.ok()) return std::nullopt;
  ParsedTime time{std::chrono::sys_days(date)};
  if (in.accept_time_separator() || in.digits() == 6) {
    time.instant += in.time_of_day();
    time.has_fraction = in.fraction();
  }
  const auto offset = in.offset();
  if (!in.valid || !in.rest.empty()) return std::nullopt;
  if (offset) time.instant -= *offset;
  if (!offset && zone == TimeZone::local) convert_from_local(time);
  return time;
}

std::string format_time(std::int64_t unix_time, TimeZone zone, const char* format) {
  const std::time_t time = unix_time;
  std::tm parts{};
  std::array<char, 64> text{};
  if ((zone == TimeZone::utc ? ::gmtime_r : ::localtime_r)(&time, &parts) == nullptr) return std::to_string(time);
  return {text.data(), std::strftime(text.data(), text.size(), format, &parts)};
}

}  // namespace binvault

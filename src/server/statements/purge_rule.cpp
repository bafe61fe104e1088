// The clauses of PURGE BINARY LOGS.

#include <algorithm>
#include <array>
#include <ctime>

#include "base/cat.h"
#include "base/text.h"
#include "server/statements/statements.h"

namespace binvault::replication {
namespace {

std::tm parse_datetime(const std::string& text) {
  for (const char* format : {"%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M", "%Y-%m-%d"}) {
    std::tm time{};
    if (::strptime(text.c_str(), format, &time) != text.data() + text.size()) continue;
    using namespace std::chrono;
    if ((year(time.tm_year + 1900) / (time.tm_mon + 1) / time.tm_mday).ok()) return time;
  }
  throw SqlError(Errno::wrong_arguments, cat('\'', printable(text, 80), "' is not a date and time"));
}

/// A literal or the present, in local time.
std::tm parse_instant(Tokens& in) {
  if (in.peek().kind == Token::Kind::string) return parse_datetime(in.take_name());
  const std::time_t now = std::time(nullptr);
  std::tm time{};
  localtime_r(&now, &time);
  if (in.accept_any({"curdate ( )", "current_date ( )", "current_date"})) {
    time.tm_hour = time.tm_min = time.tm_sec = 0;
  } else if (!in.accept_any({"now ( )", "current_timestamp ( )", "current_timestamp"})) {
    in.reject();
  }
  return time;
}

std::chrono::seconds parse_interval(Tokens& in) {
  constexpr std::uint64_t most = 1'000'000'000;
  constexpr std::array<std::pair<std::string_view, int>, 5> units{
      {{"second", 1}, {"minute", 60}, {"hour", 3600}, {"day", 86400}, {"week", 7 * 86400}}};
  const auto count = static_cast<std::int64_t>(std::min(in.take_number(), most));
  for (const auto& [unit, length] : units) {
    if (in.accept(unit)) return std::chrono::seconds(count * length);
  }
  in.reject();
}

std::chrono::sys_seconds parse_time(Tokens& in) {
  const bool date_sub = in.accept("date_sub (");
  std::tm time = parse_instant(in);
  std::chrono::seconds back{};
  if (date_sub) {
    in.expect(", interval");
    back = parse_interval(in);
    in.expect(")");
  } else if (in.accept("- interval")) {
    back = parse_interval(in);
  }
  time.tm_isdst = -1;
  return std::chrono::sys_seconds(std::chrono::seconds(std::mktime(&time))) - back;
}

}  // namespace

PurgeRule parse_purge_rule(Tokens& in) {
  if (in.accept("to")) return {.to = in.take(Token::Kind::string)};
  in.expect("before");
  return {.before = parse_time(in)};
}

}  // namespace binvault::replication

// The clauses of PURGE BINARY LOGS.

#include <algorithm>
#include <array>

#include "base/cat.h"
#include "base/clock.h"
#include "base/text.h"
#include "binvault/time.h"
#include "server/statements/statements.h"

namespace binvault::replication {
namespace {

/// A literal in local time, today's date or the present.
std::chrono::sys_seconds parse_instant(Tokens& in) {
  if (in.accept_any({"now ( )", "current_timestamp ( )", "current_timestamp"})) {
    return std::chrono::floor<std::chrono::seconds>(std::chrono::system_clock::now());
  }
  const bool today = in.accept_any({"curdate ( )", "current_date ( )", "current_date"});
  const std::string text = today ? format_time(unix_time(), TimeZone::local, "%F") : in.take(Token::Kind::string);
  if (const auto time = parse_time(text, TimeZone::local)) return time->instant;
  throw SqlError(Errno::wrong_arguments, cat('\'', printable(text, 80), "' is not a date and time"));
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

}  // namespace

PurgeRule parse_purge_rule(Tokens& in) {
  if (in.accept("to")) return {.to = in.take(Token::Kind::string)};
  in.expect("before");
  const bool date_sub = in.accept("date_sub (");
  std::chrono::sys_seconds time = parse_instant(in);
  if (date_sub) in.expect(", interval");
  if (date_sub || in.accept("- interval")) time -= parse_interval(in);
  if (date_sub) in.expect(")");
  return {.before = time};
}

}  // namespace binvault::replication

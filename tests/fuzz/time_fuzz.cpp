// Times, as options, statements, S3 and Vault give them.

#include "binvault/time.h"
#include "harness.h"

void binvault::test::fuzz(Bytes input) {
  const auto time = parse_time(to_text(input), TimeZone::utc);
  insist(time.has_value() == parse_time(to_text(input), TimeZone::local).has_value(), "the zone decides no syntax");
  if (!time) return;
  const std::string text = format_time(time->instant.time_since_epoch().count(), TimeZone::utc);
  if (text.size() != 19 || text[0] == '-') return;  // `strftime` gives some years other than four digits.
  const auto again = parse_time(text, TimeZone::utc);
  insist(again && again->instant == time->instant, "a time reads back as it was written");
}

#include "options/as_of.h"

#include <algorithm>

#include "binvault/time.h"
#include "options/values.h"

namespace binvault::tool {

Option as_of_option() { return {"as-of", "TIME", "Read a bucket with versions as it was at this time."}; }

void settle_as_of(Arguments& arguments, bool reads_archive) {
  const auto as_of = reading_options(arguments).as_of;
  if (!as_of) return;
  if (!reads_archive) {
    throw UsageError("--as-of reads an s3:// archive as it was, and this command names none",
                     "to read logs up to a time, use --stop-datetime");
  }
  const auto second = std::chrono::floor<std::chrono::seconds>(*as_of);
  arguments.options["as-of"] = format_time(second.time_since_epoch().count(), TimeZone::utc, "%FT%T.") +
                               std::to_string(1000 + (*as_of - second).count()).substr(1) + 'Z';
}

archive::StoreOptions reading_options(const Arguments& arguments) {
  const auto rounded_up = time_option(arguments, "as-of");
  if (!rounded_up) return {};
  // Stores date their versions to the millisecond, and rounding up could let in the first that should be left out.
  const std::string& text = arguments.options.at("as-of");
  const std::size_t point = text.find_last_of(".,");
  std::string digits = point == std::string::npos ? "" : text.substr(point + 1);
  digits.erase(std::min(digits.size(), digits.find_first_not_of("0123456789")));
  const bool follows_time = point != std::string::npos && text.find_last_of(":T ", point) != std::string::npos;
  const bool has_fraction = follows_time && digits.find_first_not_of('0') != std::string::npos;
  const std::chrono::milliseconds excess(has_fraction ? 1000 - std::stoi((digits + "00").substr(0, 3)) : 0);
  return {.as_of = *rounded_up - excess};
}

}  // namespace binvault::tool

#include "base/cat.h"
#include "base/text.h"
#include "binlog/format/gtid_limits.h"
#include "binvault/error.h"

namespace binvault {
namespace {

[[noreturn]] void reject_gtid_text(std::string_view part, std::string_view cause) {
  throw Error(ErrorCode::invalid_argument, cat("in a GTID set, '", printable(part, 80), "' ", cause),
              "a set looks like 3e11fa47-71ca-11e1-9e33-c80aa9429562:1-5:11");
}

/// Cuts the next field off `text`, and leaves nothing there after the last one.
std::string_view take_field(std::optional<std::string_view>& text, char separator) {
  const std::size_t at = text->find(separator);
  const std::string_view field = text->substr(0, at);
  text = at == std::string_view::npos ? std::nullopt : std::optional(text->substr(at + 1));
  return trim(field);
}

/// The client prints line breaks as `\n`, and a dump puts the set in quotes.
std::string without_paste_marks(std::string_view text) {
  text = trim(text);
  if (text.size() >= 2 && text.front() == text.back() && (text.front() == '\'' || text.front() == '"')) {
    text = text.substr(1, text.size() - 2);
  }
  std::string clean = lower_case(text);
  for (std::size_t at = 0; (at = clean.find("\\n", at)) != std::string::npos;) clean.replace(at, 2, "  ");
  return clean;
}

std::pair<std::int64_t, std::int64_t> parse_interval(std::string_view text) {
  std::optional rest(text);
  const auto first = parse_number(take_field(rest, '-'));
  const auto last = rest ? parse_number(trim(*rest)) : first;
  if (!first || !last) reject_gtid_text(text, "is neither a number, a range nor a tag");
  if (*first == 0 || *last >= binlog::gtid_number_end) reject_gtid_text(text, "is out of range");
  if (*first > *last) reject_gtid_text(text, "runs backwards");
  return {*first, *last + 1};
}

}  // namespace

std::string Gtid::to_string() const { return cat(uuid.to_string(), ':', tag, tag.empty() ? "" : ":", number); }

GtidSet GtidSet::parse(std::string_view text) {
  const std::string clean = without_paste_marks(text);
  GtidSet set;
  std::size_t count = 0;
  for (std::optional<std::string_view> origins = clean; origins;) {
    std::optional parts(take_field(origins, ','));
    if (parts->empty()) continue;
    const std::string_view name = take_field(parts, ':');
    const auto uuid = Uuid::parse(name);
    if (!uuid) reject_gtid_text(name, "is not a UUID");
    for (std::string tag; parts;) {
      const std::string_view part = take_field(parts, ':');
      if (binlog::is_gtid_tag(part)) {
        tag = part;
      } else if (++count > binlog::max_gtid_intervals) {
        throw Error(ErrorCode::unsupported, cat("a GTID set has more than ", binlog::max_gtid_intervals, " intervals"));
      } else {
        const auto [first, end] = parse_interval(part);
        set.add_interval(*uuid, tag, first, end);
      }
    }
  }
  return set;
}

std::string GtidSet::to_string() const {
  std::string text;
  for (const auto& [uuid, tags] : origins_) {
    text += cat(text.empty() ? "" : ",", uuid.to_string());
    for (const auto& [tag, intervals] : tags) {
      if (!tag.empty()) text += cat(':', tag);
      for (const auto& [first, end] : intervals)
        text += end == first + 1 ? cat(':', first) : cat(':', first, '-', end - 1);
    }
  }
  return text;
}

}  // namespace binvault

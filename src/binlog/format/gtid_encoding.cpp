// GTID sets as text and as bytes.

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "base/wire.h"
#include "binlog/format/gtid_limits.h"
#include "binvault/error.h"

namespace binvault {
namespace {

// The tagged binary form has a 1 in the first and the last byte of the count, and the count between them.
constexpr std::uint64_t tagged_marks = std::uint64_t{1} << 56 | 1;

void check_interval_count(std::size_t count) {
  if (count <= binlog::max_gtid_intervals) return;
  throw Error(ErrorCode::unsupported, cat("a GTID set has more than ", binlog::max_gtid_intervals, " intervals"));
}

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

/// Cleans up a pasted GTID set: the `mysql` client prints line breaks as `\n`, and a dump puts the set in quotes.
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
      } else {
        check_interval_count(++count);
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

GtidSet GtidSet::decode(Bytes bytes) {
  WireReader in(bytes, "a GTID set");
  auto origins = in.number<std::uint64_t>();
  const bool tagged = origins >> 56 != 0;
  if (tagged && (origins >> 56 != 1 || (origins & 0xFF) != 1)) in.fail("its encoding is unknown");
  if (tagged) origins = (origins ^ tagged_marks) >> 8;

  GtidSet set;
  for (std::size_t count = 0; origins > 0; --origins) {
    Uuid uuid;
    std::ranges::copy(in.take(uuid.bytes.size()), uuid.bytes.begin());
    const std::string tag = tagged ? lower_case(in.text(in.varint())) : "";
    if (!tag.empty() && !binlog::is_gtid_tag(tag)) in.fail("a tag is invalid");
    for (auto intervals = in.number<std::uint64_t>(); intervals > 0; --intervals) {
      const auto first = in.number<std::int64_t>();
      const auto end = in.number<std::int64_t>();
      if (first < 1 || end <= first) in.fail("an interval is invalid");
      check_interval_count(++count);
      set.add_interval(uuid, tag, first, end);
    }
  }
  if (!in.at_end()) in.fail("it has bytes after its end");
  return set;
}

std::vector<std::uint8_t> GtidSet::encode() const {
  std::uint64_t count = 0;
  bool tagged = false;
  for (const auto& [uuid, tags] : origins_) {
    count += tags.size();
    tagged |= !tags.rbegin()->first.empty();
  }
  Buffer bytes;
  WireWriter out(bytes);
  out.number(tagged ? count << 8 | tagged_marks : count);
  for (const auto& [uuid, tags] : origins_) {
    for (const auto& [tag, intervals] : tags) {
      out.bytes(uuid.bytes);
      if (tagged) out.varint(tag.size());
      out.text(tag);
      out.number<std::uint64_t>(intervals.size());
      for (const auto& [first, end] : intervals) {
        out.number(first);
        out.number(end);
      }
    }
  }
  return {bytes.bytes().begin(), bytes.bytes().end()};
}

}  // namespace binvault

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "base/wire.h"
#include "binlog/format/gtid_limits.h"
#include "binvault/error.h"

namespace binvault {
namespace {

// The tagged form has a 1 in the first and the last byte of the count, and the count between them.
constexpr std::uint64_t tagged_marks = std::uint64_t{1} << 56 | 1;

}  // namespace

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
      if (++count > binlog::max_gtid_intervals) {
        throw Error(ErrorCode::unsupported, cat("a GTID set has more than ", binlog::max_gtid_intervals, " intervals"));
      }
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

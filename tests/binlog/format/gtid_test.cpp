#include <algorithm>
#include <set>

#include "binlog/format/gtid_event.h"
#include "support/fixtures.h"
#include "support/property.h"

namespace binvault::test {
namespace {

/// Numbers stand for GTIDs of two servers and two tags, close enough together to touch.
Gtid gtid_numbered(std::uint8_t n) {
  return {{{static_cast<std::uint8_t>(n / 128)}}, n % 64 + 1, n / 64 % 2 == 0 ? "" : "tag"};
}

GtidSet set_of(const std::vector<std::uint8_t>& numbers) {
  GtidSet set;
  for (const std::uint8_t n : numbers) set.add(gtid_numbered(n));
  return set;
}

}  // namespace

TEST_CASE("GTID set algebra agrees with sets of single GTIDs") {
  check_property([](const std::vector<std::uint8_t>& a, const std::vector<std::uint8_t>& b) {
    GtidSet both = set_of(a);
    both.add(set_of(b));
    const GtidSet rest = set_of(a).without(set_of(b));
    const GtidSet common = set_of(a).intersection(set_of(b));
    for (int n = 0; n < 256; ++n) {
      const bool in_a = std::ranges::count(a, n) > 0;
      const bool in_b = std::ranges::count(b, n) > 0;
      RC_ASSERT(both.contains(gtid_numbered(n)) == (in_a || in_b));
      RC_ASSERT(rest.contains(gtid_numbered(n)) == (in_a && !in_b));
      RC_ASSERT(common.contains(gtid_numbered(n)) == (in_a && in_b));
    }
    RC_ASSERT(set_of(b).contains(set_of(a)) == rest.empty());
    RC_ASSERT(set_of({a.rbegin(), a.rend()}) == set_of(a));
  });
}

TEST_CASE("a GTID set survives its text and its binary form") {
  check_property([](const std::vector<std::uint8_t>& numbers) {
    const GtidSet set = set_of(numbers);
    RC_ASSERT(GtidSet::parse(set.to_string()) == set);
    RC_ASSERT(GtidSet::decode(set.encode()) == set);
  });
}

TEST_CASE("a GTID survives its event") {
  check_property([](std::uint8_t n, std::uint64_t number) {
    Gtid gtid = gtid_numbered(n);
    gtid.number = static_cast<std::int64_t>(number >> 2) + 1;
    RC_ASSERT(gtid_of(gtid_event(gtid)) == gtid);
  });
}

TEST_CASE("GTID sets are read as people paste them, and printed as MySQL does") {
  CHECK(GtidSet::parse(
            " 3E11FA47-71CA-11E1-9E33-C80AA9429562:7:1-3 : 4:Tag_1:2,\\n\r\n 00000000-0000-0000-0000-000000000001:5,")
            .to_string() ==
        "00000000-0000-0000-0000-000000000001:5,3e11fa47-71ca-11e1-9e33-c80aa9429562:1-4:7:tag_1:2");
  CHECK(GtidSet::parse("").empty());
  const std::string bad = GENERATE("0", "5-3", "1-", "9223372036854775807", "1x");
  CHECK_FAILS(source_gtids(bad), invalid_argument, "GTID");
}

TEST_CASE("a count in an encoded GTID set is not believed beyond the bytes that are there") {
  std::vector<std::uint8_t> bytes = source_gtids("1-3").encode();
  bytes.at(GENERATE(3, 28)) = 0x7f;
  CHECK_THROWS_AS(GtidSet::decode(bytes), Error);
}

TEST_CASE("a GTID set of a million intervals is read, and one more is refused") {
  std::string intervals = "1";
  for (int number = 3; number < 2'000'000; number += 2) intervals += ':' + std::to_string(number);
  GtidSet set = source_gtids(intervals);
  CHECK((GtidSet::decode(set.encode()) == set));

  CHECK_FAILS(source_gtids(intervals + ":2000001"), unsupported, "intervals");
  set.add(source_gtids("2000001"));
  CHECK_FAILS(GtidSet::decode(set.encode()), unsupported, "intervals");
}

}  // namespace binvault::test

#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <cstring>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "binvault/bytes.h"

namespace binvault {

struct Uuid {
  std::array<std::uint8_t, 16> bytes{};

  /// Accepts either letter case, with or without dashes.
  [[nodiscard]] static std::optional<Uuid> parse(std::string_view text);
  [[nodiscard]] static Uuid random();
  [[nodiscard]] std::string to_string() const;
  auto operator<=>(const Uuid&) const = default;
};

/// One transaction's name: `uuid:number` or `uuid:tag:number`.
struct Gtid {
  Uuid uuid{};
  std::int64_t number = 0;  ///< From 1 to 2^63 - 2.
  std::string tag{};        ///< In lower case; usually empty.

  [[nodiscard]] std::string to_string() const;
  bool operator==(const Gtid&) const = default;
};

/// The GTIDs of one UUID and tag from `first` to `last`, both included.
struct GtidRange {
  Uuid uuid{};
  std::string tag{};
  std::int64_t first = 0;
  std::int64_t last = 0;
};

class GtidSet {
 public:
  /// Reads MySQL's text form as people paste it: any letter case, spaces, line breaks, a literal `\n`.
  /// Throws `invalid_argument`.
  [[nodiscard]] static GtidSet parse(std::string_view text);
  /// Reads either binary form of previous-GTIDs events and `COM_BINLOG_DUMP_GTID`. Throws `damaged`.
  [[nodiscard]] static GtidSet decode(Bytes bytes);

  /// As MySQL prints it, on one line.
  [[nodiscard]] std::string to_string() const;
  /// The untagged form, which every MySQL reads, unless the set has a tag.
  [[nodiscard]] std::vector<std::uint8_t> encode() const;

  /// False if the set had the GTID already.
  bool add(const Gtid& gtid);
  void add(const GtidSet& other);
  /// Does nothing if `last` is below `first`.
  void add_range(const GtidRange& range);
  [[nodiscard]] GtidSet without(const GtidSet& other) const;
  [[nodiscard]] GtidSet intersection(const GtidSet& other) const { return without(without(other)); }

  [[nodiscard]] bool contains(const Gtid& gtid) const;
  [[nodiscard]] bool contains(const GtidSet& other) const { return other.without(*this).empty(); }
  [[nodiscard]] bool empty() const noexcept { return origins_.empty(); }
  /// In the order of the text form. No two touch.
  [[nodiscard]] std::vector<GtidRange> ranges() const;
  /// The members that have this UUID, with or without a tag.
  [[nodiscard]] GtidSet of(const Uuid& uuid) const;
  /// The untagged GTID that follows the highest one of this UUID.
  [[nodiscard]] Gtid next(const Uuid& uuid) const;

  bool operator==(const GtidSet&) const = default;

 private:
  using Intervals = std::map<std::int64_t, std::int64_t>;  // First number to one past the last; never touching.
  using Tags = std::map<std::string, Intervals>;
  /// The usual order. Most lookups meet their own UUID, and equality is the cheaper test.
  struct UuidOrder {
    bool operator()(const Uuid& a, const Uuid& b) const noexcept { return std::memcmp(&a, &b, sizeof a) != 0 && a < b; }
  };

  [[nodiscard]] const Intervals& intervals_of(const Uuid& uuid, const std::string& tag) const;
  void add_interval(const Uuid& uuid, const std::string& tag, std::int64_t first, std::int64_t end);

  std::map<Uuid, Tags, UuidOrder> origins_;  // No entry at any level is empty.
};

}  // namespace binvault

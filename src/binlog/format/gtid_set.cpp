#include <algorithm>

#include "base/cat.h"
#include "binlog/format/gtid_limits.h"
#include "binvault/error.h"

namespace binvault {

void binlog::check_gtid(const Gtid& gtid) {
  if (gtid.number < 1 || gtid.number >= gtid_number_end || (!gtid.tag.empty() && !is_gtid_tag(gtid.tag))) {
    throw Error(ErrorCode::invalid_argument, cat(gtid.to_string(), " is not a valid GTID"));
  }
}

bool binlog::is_gtid_tag(std::string_view tag) {
  constexpr std::size_t max_tag_size = 32;
  const auto letter = [](char c) { return (c >= 'a' && c <= 'z') || c == '_'; };
  return !tag.empty() && tag.size() <= max_tag_size && letter(tag[0]) &&
         std::ranges::all_of(tag, [&](char c) { return letter(c) || (c >= '0' && c <= '9'); });
}

bool GtidSet::add(const Gtid& gtid) {
  if (const auto origin = origins_.find(gtid.uuid); origin != origins_.end() && gtid.tag.empty()) {
    // Nearly always, an untagged GTID follows the one before it.
    auto& [tag, intervals] = *origin->second.begin();
    std::int64_t& end = (intervals.size() == 1 ? intervals.begin() : std::prev(intervals.end()))->second;
    if (tag.empty() && end == gtid.number && end < binlog::gtid_number_end) {
      ++end;
      return true;
    }
  }
  binlog::check_gtid(gtid);
  if (contains(gtid)) return false;
  add_interval(gtid.uuid, gtid.tag, gtid.number, gtid.number + 1);
  return true;
}

void GtidSet::add(const GtidSet& other) {
  if (&other == this) return;
  for (const auto& [uuid, tags] : other.origins_) {
    for (const auto& [tag, intervals] : tags) {
      for (const auto& [first, end] : intervals) add_interval(uuid, tag, first, end);
    }
  }
}

void GtidSet::add_range(const GtidRange& range) {
  if (range.last < range.first) return;
  for (const std::int64_t number : {range.first, range.last}) binlog::check_gtid({range.uuid, number, range.tag});
  add_interval(range.uuid, range.tag, range.first, range.last + 1);
}

std::vector<GtidRange> GtidSet::ranges() const {
  std::vector<GtidRange> all;
  for (const auto& [uuid, tags] : origins_) {
    for (const auto& [tag, intervals] : tags) {
      for (const auto& [first, end] : intervals) all.push_back({uuid, tag, first, end - 1});
    }
  }
  return all;
}

void GtidSet::add_interval(const Uuid& uuid, const std::string& tag, std::int64_t first, std::int64_t end) {
  Intervals& intervals = origins_[uuid][tag];
  auto at = intervals.upper_bound(first);
  at = at != intervals.begin() && std::prev(at)->second >= first ? std::prev(at)
                                                                 : intervals.emplace_hint(at, first, end);
  at->second = std::max(at->second, end);
  for (auto next = std::next(at); next != intervals.end() && next->first <= at->second; next = intervals.erase(next)) {
    at->second = std::max(at->second, next->second);
  }
}

const GtidSet::Intervals& GtidSet::intervals_of(const Uuid& uuid, const std::string& tag) const {
  static const Intervals none;
  const auto origin = origins_.find(uuid);
  if (origin == origins_.end()) return none;
  const auto found = origin->second.find(tag);
  return found == origin->second.end() ? none : found->second;
}

GtidSet GtidSet::without(const GtidSet& other) const {
  GtidSet rest;
  for (const auto& [uuid, tags] : origins_) {
    for (const auto& [tag, intervals] : tags) {
      const Intervals& holes = other.intervals_of(uuid, tag);
      for (auto [first, end] : intervals) {
        std::int64_t from = first;
        auto hole = holes.upper_bound(from);
        if (hole != holes.begin()) --hole;
        for (; hole != holes.end() && hole->first < end; ++hole) {
          if (hole->first > from) rest.add_interval(uuid, tag, from, hole->first);
          from = std::max(from, hole->second);
        }
        if (from < end) rest.add_interval(uuid, tag, from, end);
      }
    }
  }
  return rest;
}

bool GtidSet::contains(const Gtid& gtid) const {
  const Intervals& intervals = intervals_of(gtid.uuid, gtid.tag);
  const auto after = intervals.upper_bound(gtid.number);
  return after != intervals.begin() && gtid.number < std::prev(after)->second;
}

GtidSet GtidSet::of(const Uuid& uuid) const {
  GtidSet part;
  if (const auto origin = origins_.find(uuid); origin != origins_.end()) part.origins_.insert(*origin);
  return part;
}

Gtid GtidSet::next(const Uuid& uuid) const {
  const Intervals& intervals = intervals_of(uuid, {});
  return {uuid, intervals.empty() ? 1 : intervals.rbegin()->second};
}

}  // namespace binvault

#include "changes/definitions/snapshot_lookup.h"

namespace binvault::definitions {
namespace {

using Sighting = Timeline::Sighting;

/// Each file gets all that was known at its start. So a later file can add only what was read from the source later,
/// and that is either soon or never.
constexpr std::size_t files_to_look_ahead = 4;

std::span<const Sighting> sightings_of(Timeline& timeline, std::size_t file, const TableId& table) {
  const Timeline::Sightings& all = timeline.sightings(file);
  const auto found = all.find(table);
  return found != all.end() ? std::span(found->second) : std::span<const Sighting>();
}

/// A walk goes by one rule for letter case, so only a snapshot of a server with that rule counts.
DefinitionRef under_rule(const Sighting& sighting, NameCase name_case) {
  return sighting.name_case == name_case ? sighting.definition : nullptr;
}

DefinitionRef walk_back(Timeline& timeline, TableId table, NameCase name_case, Point point) {
  std::size_t first = point.file;  // The file before has what a crash kept from being carried over.
  for (std::size_t file = point.file; file-- > 0 && first == point.file;) {
    if (timeline.has_records(file)) first = file;
  }
  for (;;) {
    const std::uint64_t end = timeline.read_to(point).end;
    const auto seen = sightings_of(timeline, point.file, table);
    const auto after =
        std::ranges::upper_bound(seen, point.offset == Point::file_end ? end : point.offset, {}, &Sighting::offset);
    const SchemaChange* change = timeline.last_change(table, name_case, point);
    if (after != seen.begin() && (change == nullptr || (after - 1)->offset > change->position.offset)) {
      return under_rule(*(after - 1), name_case);
    }
    if (change != nullptr) {
      auto earlier = change->name_before(table, name_case);
      if (!earlier) return nullptr;
      table = std::move(*earlier);
      point.offset = change->position.offset;
    } else if (point.file > first) {
      point = {point.file - 1, Point::file_end};
    } else {
      return nullptr;
    }
  }
}

DefinitionRef walk_on(Timeline& timeline, TableId table, NameCase name_case, Point point) {
  std::size_t last = point.file;
  for (std::size_t file = point.file + 1, left = files_to_look_ahead; file < timeline.size() && left > 0; ++file) {
    if (!timeline.has_records(file)) continue;
    last = file;
    --left;
  }
  for (;;) {
    const auto seen = sightings_of(timeline, point.file, table);
    const auto next = std::ranges::lower_bound(seen, point.offset, {}, &Sighting::offset);
    const std::uint64_t until = next != seen.end() ? next->offset : Point::file_end;
    if (const SchemaChange* change = timeline.next_change(table, name_case, point, until)) {
      auto later = change->name_after(table, name_case);
      if (!later) return nullptr;
      table = std::move(*later);
      point.offset = change->position.offset + 1;
    } else if (next != seen.end() && timeline.read_to({point.file, until}).end >= until) {
      // A snapshot past the file's end came after transactions that a crash took, or that are yet to arrive.
      return under_rule(*next, name_case);
    } else if (point.file < last && timeline.read_to({point.file, Point::file_end}).finished) {
      point = {point.file + 1, 0};
    } else {
      return nullptr;
    }
  }
}

template <class Walk>
DefinitionRef under_either_rule(Timeline& timeline, const TableId& table, Point point, const Walk& walk) {
  if (!timeline.has_any_records()) return nullptr;
  DefinitionRef found = walk(timeline, table, NameCase::exact, point);
  return found ? found : walk(timeline, key_of(table, NameCase::folded), NameCase::folded, point);
}

}  // namespace

DefinitionRef snapshot_before(Timeline& timeline, const TableId& table, Point point) {
  return under_either_rule(timeline, table, point, walk_back);
}

DefinitionRef snapshot_after(Timeline& timeline, const TableId& table, Point point) {
  return under_either_rule(timeline, table, point, walk_on);
}

}  // namespace binvault::definitions

#include "binlog/read/route.h"

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "binlog/history/coverage.h"

namespace binvault::binlog {
namespace {

/// Takes a name with or without a directory. Throws `not_found`.
std::size_t place_of(Files files, const std::string& name) {
  const auto found = std::ranges::find(files, log_name_of(name), &StoredFile::name);
  if (found != files.end()) return static_cast<std::size_t>(found - files.begin());
  throw Error(ErrorCode::not_found, cat(printable(name), " is not among the logs, which run from ", files.front()->name,
                                        " to ", files.back()->name));
}

/// A search from the newest file backwards would pass over a fork whose record is lost. So it will not do for a caller
/// that may have, or wants, what such a fork abandoned.
history::Lineage lineage_for(Catalog& catalog, const Selection& selection) {
  if (catalog.lineage() == history::Lineage::unknown || selection.abandoned) return history::Lineage::unknown;
  const GtidSet executed = catalog.committed().gtids;
  const auto is_ours = [&](const GtidRange& range) { return !executed.of(range.uuid).empty(); };
  const bool has_more = std::ranges::any_of(selection.exclude.without(executed).ranges(), is_ours);
  return has_more ? history::Lineage::unknown : history::Lineage::one_writer;
}

}  // namespace

Route Route::plan(Catalog& catalog, Selection selection, History history) {
  std::vector<FileRef> all = catalog.files_to_read();
  const auto named = [](const std::optional<Position>& position) { return position && !position->file.empty(); };
  std::size_t first = named(selection.start) ? place_of(all, selection.start->file) : 0;
  std::size_t last = named(selection.stop) ? place_of(all, selection.stop->file) : all.size() - 1;
  if (first > last ||
      (first == last && selection.start && selection.stop && selection.start->offset > selection.stop->offset)) {
    throw Error(ErrorCode::invalid_argument, "the start position is after the stop position");
  }
  if (selection.start_time && selection.stop_time && *selection.start_time > *selection.stop_time) {
    throw Error(ErrorCode::invalid_argument, "the start time is after the stop time");
  }
  if (selection.stop) selection.stop->file = all[last]->name;
  Branch branch(catalog, all, first, selection, history);
  if (selection.stop) last = place_of(all, selection.stop->file);
  if (!selection.start && (selection.include || !selection.exclude.empty())) {
    const std::size_t unwanted = branch.first_place(Files(all).first(last + 1), selection);
    all.erase(all.begin(), all.begin() + static_cast<std::ptrdiff_t>(unwanted));
    last -= unwanted;
    const Files candidates = Files(all).first(branch.end_place(all));
    first = std::min(last,
                     history::first_needed(candidates, selection, catalog.keyring(), lineage_for(catalog, selection)));
  }
  if (!selection.start && selection.start_time) {
    first = std::max(first, std::min(last, history::first_needed(all, *selection.start_time, catalog.keyring())));
  }
  if (selection.stop) {
    // A stop at the very start of a file must work even if that file is unreadable. A readable one stays on the route,
    // so that the reader checks that it follows the file before.
    if (selection.stop->offset <= first_event_offset && last > first &&
        !FileHead::read_or_skip(history::left_to_reader, *all[last], catalog.keyring())) {
      selection.stop->offset = inspect(*all[--last]).plain_size;
    }
    selection.stop->file = all[last]->name;
  }
  const std::uint64_t offset = selection.start.value_or(Position{}).offset;
  return {std::move(branch), std::move(all), first, last, std::move(selection), offset};
}

Route Route::from(Catalog& catalog, const Position& start) {
  Route route = plan(catalog, {});
  route.first = start.file.empty() ? history::oldest_present(route.all) : place_of(route.all, start.file);
  route.offset = start.offset;
  if (start.offset >= first_event_offset) return route;
  throw Error(ErrorCode::not_found, cat("no event begins at position ", start.offset, ": a file's first is at 4"));
}

Route Route::after(Catalog& catalog, const GtidSet& gtids) {
  Route route = plan(catalog, {.exclude = gtids, .after_backup = true});
  if (gtids.empty())
    route.first = history::first_needed(route.all, route.selection, catalog.keyring(), catalog.lineage());
  auto late = history::Coverage(route.all, route.first, route.selection, catalog.keyring()).before_reading();
  if (!late.empty() && !route.branch.matters(late[0], *route.all[route.first])) late.clear();
  if (late.empty()) return route;
  throw Error(ErrorCode::gtids_missing,
              cat("the logs no longer have ", late[0].gtids.to_string(), ": they begin with ", late[0].after));
}

}  // namespace binvault::binlog

#include "binlog/read/route.h"

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "binlog/scan/file_head.h"

namespace binvault::binlog {

std::size_t place_of(Files files, const std::string& name) {
  const auto found = std::ranges::find(files, log_name_of(name), &StoredFile::name);
  if (found != files.end()) return static_cast<std::size_t>(found - files.begin());
  throw Error(ErrorCode::not_found, cat(printable(name), " is not among the logs, which run from ", files.front()->name,
                                        " to ", files.back()->name));
}

Route Route::plan(Catalog& catalog, Selection selection) {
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
  if (!selection.start && (selection.include || !selection.exclude.empty())) {
    first = std::min(last, history::first_needed(all, selection, catalog.keyring(), catalog.lineage()));
  }
  if (selection.stop) {
    // A stop at the very start of a file must work if that file does not open. If the file does, it is asked whether
    // it follows from the one before.
    if (selection.stop->offset <= first_event_offset && last > first &&
        !FileHead::if_readable(*all[last], catalog.keyring())) {
      selection.stop->offset = inspect(*all[--last]).plain_size;
    }
    selection.stop->file = all[last]->name;
  }
  return {std::move(all), first, last, std::move(selection)};
}

}  // namespace binvault::binlog

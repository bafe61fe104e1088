#include "binlog/read/start.h"

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "binlog/read/continuity.h"
#include "binlog/scan/head.h"
#include "io/files.h"

namespace binvault::binlog {
namespace {

/// Nothing if the file has no previous GTIDs, or cannot be read: that matters only to a reader that gets there.
std::optional<GtidSet> previous_if_readable(const CatalogFile& file, Keyring* keyring) {
  try {
    return FileHead::read(file.path, keyring).previous;
  } catch (const Error&) {
    return std::nullopt;
  }
}

std::size_t first_wanted(Files files, const Selection& selection, Keyring* keyring) {
  for (std::size_t place = files.size() - 1; place > 0; --place) {
    const auto previous = previous_if_readable(*files[place], keyring);
    if (!previous || !wanted_of(*previous, selection).empty()) continue;
    // A file that adds no GTID may hold anonymous transactions, which no set excludes.
    while (!selection.include && place > 0 &&
           (previous->empty() || previous_if_readable(*files[place - 1], keyring) == previous)) {
      --place;
    }
    return rewind_to_whole(files, place, keyring);
  }
  return 0;
}

}  // namespace

std::size_t place_of(Files files, const std::string& name) {
  const std::string bare = name.substr(name.find_last_of('/') + 1);
  const auto found = std::ranges::find(files, bare, &CatalogFile::name);
  if (found != files.end()) return static_cast<std::size_t>(found - files.begin());
  throw Error(ErrorCode::not_found, cat(printable(name), " is not among the logs, which run from ", files.front()->name,
                                        " to ", files.back()->name));
}

std::size_t oldest_present(Files files) {
  std::size_t place = 0;
  while (place + 1 < files.size() && !io::exists(files[place]->path)) ++place;
  return place;
}

Files files_for(Files files, Selection& selection, Keyring* keyring) {
  const auto named = [](const std::optional<Position>& position) { return position && !position->file.empty(); };
  const std::size_t first = named(selection.start) ? place_of(files, selection.start->file) : 0;
  const std::size_t last = named(selection.stop) ? place_of(files, selection.stop->file) : files.size() - 1;
  if (first > last ||
      (first == last && selection.start && selection.stop && selection.start->offset > selection.stop->offset)) {
    throw Error(ErrorCode::invalid_argument, "the start position is after the stop position");
  }
  if (selection.start_time && selection.stop_time && *selection.start_time > *selection.stop_time) {
    throw Error(ErrorCode::invalid_argument, "the start time is after the stop time");
  }
  files = files.subspan(first, last - first + 1);
  const bool by_gtids = !selection.start && (selection.include || !selection.exclude.empty());
  if (by_gtids) files = files.subspan(first_wanted(files, selection, keyring));
  if (!selection.stop) return files;
  // A stop at the very start of a file must work if that file does not open.
  if (selection.stop->offset <= first_event_offset && files.size() > 1) {
    files = files.first(files.size() - 1);
    selection.stop->offset = inspect(files.back()->path).plain_size;
  }
  selection.stop->file = files.back()->name;
  return files;
}

std::size_t first_after(Files files, const GtidSet& gtids, Keyring* keyring) {
  const std::size_t oldest = oldest_present(files);
  for (std::size_t place = files.size() - 1;; --place) {
    const GtidSet purged = FileHead::read(files[place]->path, keyring).previous.value_or(GtidSet{}).without(gtids);
    if (purged.empty()) return rewind_to_whole(files, place, keyring);
    if (place == oldest) {
      throw Error(ErrorCode::gtids_missing,
                  cat("the logs no longer have ", purged.to_string(), ": they begin with ", files[place]->name));
    }
  }
}

std::size_t rewind_to_whole(Files files, std::size_t place, Keyring* keyring) {
  const auto head = [&](std::size_t at) { return FileHead::read(files[at]->path, keyring); };
  if (!head(place).relay) return place;
  // A file without content may lie in the middle of a transaction. The next content tells.
  std::size_t ahead = place;
  while (ahead + 1 < files.size() && head(ahead).content == FileHead::Content::nothing) ++ahead;
  if (head(ahead).content == FileHead::Content::transaction) return place;
  while (place > 0 && io::exists(files[place - 1]->path) && head(place).content != FileHead::Content::transaction) {
    --place;
  }
  return place;
}

}  // namespace binvault::binlog

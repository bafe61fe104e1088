#include "binlog/maintenance/copy_index.h"

#include <algorithm>
#include <set>

#include "base/cat.h"
#include "binlog/history/chain.h"
#include "io/files.h"

namespace binvault::binlog {
namespace {

/// A set keeps its index when its base name changes.
io::Path index_for(const history::Series& copied, const io::Path& directory) {
  std::set<std::string> bases;
  for (const FileRef& file : copied.files) bases.insert(file->origin->base);
  const auto of_copies = [&](const IndexEntry& entry) { return bases.contains(LogName::parse(entry.name)->base); };
  for (const FoundSet& set : sets_in(directory)) {
    const bool same_name =
        copied.set && copied.set->has_index && set.index_path.filename() == copied.set->index_path.filename();
    if (set.has_index && (same_name || std::ranges::any_of(set.entries, of_copies))) return set.index_path;
  }
  return directory / cat(copied.files.back()->origin->base, ".index");
}

/// The break between a copy that replaced a file of another history and that file's successor. Their GTIDs may agree.
history::Break left_behind(const StoredFile& before, const StoredFile& after) {
  return {.kind = history::Break::Kind::other_history,
          .cause = cat(after.name, " and the later files in the directory are of the history that ", before.name,
                       " has replaced"),
          .hint =
              "the source was reset or restored; move those files away, or put the old ones back and copy into a new "
              "directory",
          .before = before.name,
          .after = after.name,
          .file = after.name};
}

/// Judges each link between a new copy and a file that the directory already had.
std::vector<history::Break> judge_seams(Files files, const std::set<std::string>& copies, Keyring* keyring,
                                        bool forked) {
  std::vector<history::Break> breaks;
  for (std::size_t at = 1; at < files.size(); ++at) {
    if (copies.contains(files[at - 1]->name) == copies.contains(files[at]->name)) continue;
    if (forked && copies.contains(files[at - 1]->name)) {
      breaks.push_back(left_behind(*files[at - 1], *files[at]));
      continue;
    }
    auto before = history::FileEnds::read(files[at - 1], keyring);
    const auto after = history::FileEnds::read(files[at], keyring);
    if (auto found = before && after ? history::probe_link(*before, *after, keyring) : std::nullopt) {
      breaks.push_back(std::move(*found));
    }
  }
  return breaks;
}

}  // namespace

IndexedCopies index_copies(const history::Series& copied, const io::Path& directory, Keyring* keyring, bool forked) {
  std::vector<io::Path> added;
  std::set<std::string> copies;
  for (const FileRef& file : copied.files) added.push_back(directory / *copies.insert(file->name).first);
  // An index names only numbered files. Renamed ones are put in order by whoever reads them.
  if (copied.renamed || !copied.files.back()->origin) return {files_at(added)};
  const io::Path path = index_for(copied, directory);
  std::vector<io::Path> had;
  for (const IndexEntry& entry : io::exists(path) ? read_index(path) : Index{}) had.push_back(directory / entry.name);

  const std::vector<FileRef> all = history::merge_in_order(files_at(had), files_at(added), keyring);
  Index index;
  for (const FileRef& file : all) index.push_back(IndexEntry::beside_index(file->name));
  write_index(path, index);
  return {all, judge_seams(all, copies, keyring, forked)};
}

}  // namespace binvault::binlog

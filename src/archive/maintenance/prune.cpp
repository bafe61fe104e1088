#include "archive/maintenance/prune.h"

#include <algorithm>

#include "archive/layout/archived_records.h"
#include "archive/proof/piece_removal.h"
#include "archive/read/archive.h"
#include "archive/write/catalogue_writer.h"
#include "base/cat.h"
#include "base/text.h"
#include "binlog/history/relay_spans.h"
#include "binlog/storage/file_outline.h"
#include "binvault/diagnostics.h"

namespace binvault::archive {
namespace {

std::chrono::sys_seconds last_written(ObjectStore& store, const ArchivedFile& file) {
  if (!file.log) return file.best().cover.back().object.modified;
  // An object that another tool has copied may have lost the file's own time.
  const auto own = store.describe(file.log->key).value_or(Object{}).modified;
  return own != std::chrono::sys_seconds{} ? own : file.log->modified;
}

Removal removal_of(const std::string& name, std::chrono::sys_seconds written) {
  return {name, cat("last written ", local_time(written.time_since_epoch().count()))};
}

/// The oldest files that the rule asks for. Only a preview trusts the catalogue's times, which a prune without a
/// keyring cannot authenticate.
std::vector<Removal> files_to_prune(Archive& archive, const Contents& contents, std::chrono::sys_seconds before,
                                    Prune prune, Keyring* keyring) {
  std::vector<Removal> removals;
  const std::vector<binlog::FileRef> files = archive.files_with_lost(contents);
  for (const binlog::FileRef& file : files) {
    const ArchivedFile* there = contents.find(file->name);
    if (file == files.back() || contents.files.empty() || there == &contents.files.back()) break;
    // A file that the bucket has lost needs the mark too, or readers would go on missing it.
    const auto outline = prune == Prune::preview || there == nullptr ? archive.outline(file->name) : nullptr;
    if (!outline && there == nullptr) break;
    const auto written = outline ? outline->written : last_written(archive.store(), *there);
    if (written >= before) break;
    removals.push_back(removal_of(file->name, written));
  }
  removals.resize(binlog::history::count_dispensable(files, removals.size(), keyring));
  return removals;
}

/// Removes what makes each file count as there. The first pieces go before the logs, or a reader would take the pieces
/// for the file once its log has gone.
void take_out(ObjectStore& store, const Contents& contents, const std::vector<Removal>& removals) {
  std::vector<std::string> first_pieces;
  std::vector<std::string> logs;
  for (const Removal& removal : removals) {
    const auto hidden = std::ranges::find(contents.hidden, removal.name, &ArchivedFile::name);
    const ArchivedFile* file = hidden != contents.hidden.end() ? &*hidden : contents.find(removal.name);
    if (file == nullptr) continue;
    if (file->log) logs.push_back(file->log->key);
    for (const Generation& generation : file->generations) {
      for (const Piece& piece : generation.pieces()) {
        if (piece.start == 0) first_pieces.push_back(piece.object.key);
      }
    }
  }
  store.remove(first_pieces);
  store.remove(logs);
}

/// The records of logs that are pruned and gone, and those of completeness but the newest.
std::vector<std::string> dispensable_records(ObjectStore& store, const Contents& contents) {
  const std::vector<binlog::RecordName> names = list_archived_records(store);
  std::uint64_t newest = 0;
  for (const binlog::RecordName& name : names) {
    if (name.kind == completeness_kind) newest = std::max(newest, name.number);
  }
  std::vector<std::string> keys;
  for (const binlog::RecordName& name : names) {
    const auto log = binlog::LogName::parse(name.log);
    const bool gone = log && contents.is_pruned(*log) && contents.find(name.log) == nullptr &&
                      std::ranges::count(contents.hidden, name.log, &ArchivedFile::name) == 0;
    if (gone || (name.kind == completeness_kind && name.number < newest)) keys.push_back(name.path());
  }
  return keys;
}

/// Removes the rest of the pruned files, and what a writer that may not delete has left behind.
void tidy_up(ObjectStore& store, const Contents& contents, Keyring* keyring) {
  store.remove(contents.leftovers);
  store.remove(dispensable_records(store, contents));
  for (const ArchivedFile& file : contents.files) {
    try {
      if (const auto objection = remove_redundant_pieces(store, file, keyring)) {
        report(Severity::warning, cat("some pieces of ", file.name, " stay, since ", objection->cause));
      }
    } catch (const objectstore::ColdObject& cold) {
      report(Severity::warning, cat("the pieces of ", file.name, " stay, since ", cold.what()));
    }
  }
  tidy_catalogue(store, contents);
}

}  // namespace

std::vector<Removal> prune(const Location& location, std::chrono::sys_seconds before, Prune prune, Keyring* keyring) {
  const auto archive = std::make_shared<Archive>(location);
  ObjectStore& store = archive->store();
  archive->read_catalogue(keyring);
  const Archive::Snapshot contents = archive->known();
  demand_claim(location, *contents);
  std::vector<Removal> removals;
  for (const ArchivedFile& file : contents->hidden) {
    if (const auto written = last_written(store, file); written < before)
      removals.push_back(removal_of(file.name, written));
  }
  const std::vector<Removal> oldest = files_to_prune(*archive, *contents, before, prune, keyring);
  removals.insert(removals.end(), oldest.begin(), oldest.end());
  if (prune == Prune::preview) return removals;

  // The mark tells readers that the files are no loss, and keeps a writer that still has them from sending them again.
  if (!oldest.empty()) {
    static_cast<void>(store.create(pruned_key(oldest.back().name), to_bytes(oldest.back().name + '\n')));
  }
  if (!removals.empty()) take_out(store, Contents(Listing::of(store)), removals);
  tidy_up(store, Contents(Listing::of(store)), keyring);
  return removals;
}

std::vector<Removal> prune(const std::string& url, std::chrono::sys_seconds before, Prune prune, Keyring* keyring,
                           const StoreOptions& options) {
  return archive::prune(locate(url, options), before, prune, keyring);
}

std::vector<Removal> prune(const std::string& url, std::chrono::sys_seconds before, Prune prune, Keyring* keyring) {
  return archive::prune(url, before, prune, keyring, {});
}

}  // namespace binvault::archive

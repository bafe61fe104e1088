#include "archive/read/archive.h"
#include "base/cat.h"
#include "base/text.h"
#include "binlog/history/relay_spans.h"
#include "binvault/archive.h"

namespace binvault::archive {
namespace {

std::chrono::sys_seconds last_written(ObjectStore& store, const ArchivedFile& file) {
  if (!file.log) return file.best().cover.back().object.modified;
  // An object that another tool has copied may have lost the file's own time.
  const auto own = store.describe(file.log->key).value_or(Object{}).modified;
  return own != std::chrono::sys_seconds{} ? own : file.log->modified;
}

}  // namespace

std::vector<Removal> prune(const std::string& url, std::chrono::sys_seconds before, Prune prune, Keyring* keyring) {
  const auto archive = std::make_shared<Archive>(Location::parse(url));
  ObjectStore& store = archive->store();
  Archive::Snapshot contents = archive->known();
  demand_claim(archive->location(), *contents);
  std::vector<Removal> removals;
  for (const ArchivedFile& file : contents->files) {
    if (&file == &contents->files.back()) break;
    const auto written = last_written(store, file);
    if (written >= before) break;
    removals.push_back({file.name, cat("last written ", local_time(written.time_since_epoch().count()))});
  }
  if (!removals.empty()) {
    removals.resize(binlog::history::count_dispensable(archive->files(*contents), removals.size(), keyring));
  }
  if (prune == Prune::preview) return removals;

  // The mark takes all the files out at once, and keeps a writer that still has them from sending them again.
  if (!removals.empty()) {
    static_cast<void>(store.create(pruned_key(removals.back().name), to_bytes(removals.back().name + '\n')));
    contents = archive->anew();
  }
  store.remove(contents->leftovers);
  return removals;
}

}  // namespace binvault::archive

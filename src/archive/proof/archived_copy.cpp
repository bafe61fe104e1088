#include "archive/proof/archived_copy.h"

#include "archive/layout/archived_records.h"
#include "base/cat.h"
#include "binlog/storage/tolerate.h"

namespace binvault::archive {

binlog::history::CopyVerdict prove_archived(ObjectStore& store, const binlog::history::KeyedLog& local,
                                            Keyring* archive_keys) try {
  using binlog::LogFile;
  using binlog::Unreadable;
  using binlog::history::Doubt;
  auto verdict =
      binlog::history::prove_copy({stored_copy(store, look_up(store, local.file.name)), archive_keys}, local);
  if (!verdict.proof) return verdict;
  auto log =
      tolerate(Unreadable::damaged | Unreadable::no_key, [&] { return LogFile::open(local.file, local.keyring); });
  if (!log) log = LogFile::open_locked(local.file);
  for (const binlog::RecordName& name : lasting_records_of(*log)) {
    if (has_archived_record(store, *log, name)) continue;
    return {std::nullopt, Doubt::damaged, cat("the archive has no sound ", name.path())};
  }
  return verdict;
} catch (const objectstore::ColdObject& cold) {
  return {std::nullopt, binlog::history::Doubt::unreadable, cold.what()};
}

}  // namespace binvault::archive

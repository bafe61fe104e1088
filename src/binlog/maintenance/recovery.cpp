// Carries out recovery plans.

#include "base/cat.h"
#include "binlog/maintenance/directory_lock.h"
#include "binlog/maintenance/key_rotation.h"
#include "binlog/maintenance/recovery_plan.h"
#include "binlog/manifest/manifest_writer.h"
#include "binlog/storage/manifest_folder.h"
#include "binlog/storage/records.h"
#include "binvault/diagnostics.h"
#include "io/files.h"
#include "io/set_aside.h"

namespace binvault {
namespace binlog {
namespace {

/// Must come before any change, so that a disk without room for the copies leaves the logs as they were.
void set_files_aside(const RecoveryPlan& plan, std::vector<std::string>& changes) {
  const auto keep = [&](const std::string& name, io::Disposal disposal) {
    const io::Path kept = io::set_aside(plan.result.directory / name, io::Content::log, disposal);
    changes.push_back(cat("kept ", name, " as it was in ", kept));
  };
  for (const RecoveryPlan::Repair& repair : plan.repairs) {
    if (repair.keep) keep(repair.file, io::Disposal::changed);
  }
  for (const RecoveryPlan::Drop& drop : plan.drops) {
    if (!drop.keep) continue;
    keep(drop.file, io::Disposal::unlinked);
    for (const RecordName& name : RecordIndex().of(StoredFile::at(plan.result.directory / drop.file))) {
      set_record_aside(plan.result.directory, name);
    }
  }
}

void repair_file(const io::Path& directory, const RecoveryPlan::Repair& repair, Keyring* keyring,
                 std::vector<std::string>& changes) {
  LogFile file = LogFile::open(directory / repair.file, keyring, io::Access::write);
  if (repair.cut_at) {
    const std::uint64_t size = file.size();
    file.truncate(*repair.cut_at);
    changes.push_back(cat("cut ", repair.file, " from ", size, " to ", *repair.cut_at, " bytes", repair.loss));
  }
  // What a killed writer left may be in the page cache only, and a clear flag promises that the file is whole.
  file.sync();
  if (!repair.clear_flag) return;
  file.clear_in_use_flag();
  file.sync();
  changes.push_back(cat("cleared the in-use flag of ", repair.file));
}

void carry_out(const RecoveryPlan& plan, Keyring* keyring, std::vector<std::string>& changes) {
  const RecoveredSet& set = plan.result;
  for (const std::string& name : plan.mismatched) {
    remove_manifest(set.directory, name);
    changes.push_back(cat("removed the manifest of ", name, ", which did not match"));
  }
  for (const RecoveryPlan::Repair& repair : plan.repairs) repair_file(set.directory, repair, keyring, changes);
  // The index is written first. After another crash, a dropped file is then unindexed, and is dropped again.
  if (plan.index_changes) write_index(set.index_path, set.entries);
  if (!set.has_index) changes.push_back(cat("wrote ", set.index_path.filename()));
  changes.insert(changes.end(), plan.notes.begin(), plan.notes.end());
  for (const RecoveryPlan::Drop& drop : plan.drops) {
    remove_log(set.directory, drop.file);
    remove_records(set.directory, {drop.file});
    changes.push_back(
        cat("removed ", drop.file, drop.half_made ? ", which was half-made" : ", which had lost its start"));
  }
  for (const std::string& name : finish_removal(set.index_path, set.entries)) {
    changes.push_back(cat("removed ", name, ", which an interrupted purge had left"));
  }
}

/// Logs that never had manifests, such as MySQL's, get none.
void save_manifests(RecoveryPlan& plan, Keyring* keyring, std::vector<std::string>& changes) {
  if (!has_manifest_folder(plan.result.directory)) return;
  // A killed writer may have named its last manifest without syncing that, and the next one will link to it.
  io::fs().sync_directory(plan.result.directory / manifest_folder);
  const std::vector<FileRef> files = plan.files();
  for (auto& [place, manifest] : plan.manifests) {
    try {
      if (save_recovered_manifest(files, place, keyring, std::move(manifest)))
        changes.push_back(cat("made the manifest of ", files[place]->name));
    } catch (const Error& error) {
      report(Severity::warning, cat(files[place]->name, " has no manifest: ", error.what()));
    }
  }
}

void remove_leftovers(const io::Path& directory, std::vector<std::string>& changes) {
  for (const std::string& name : io::fs().list(directory)) {
    // MySQL leaves an .index_crash_safe file if it dies while it changes its index.
    if (!name.starts_with(io::temporary_prefix) && !name.ends_with(".index_crash_safe")) continue;
    io::fs().remove(directory / name);
    changes.push_back(cat("removed the temporary file ", name));
  }
}

std::vector<RecoveryPlan> plan_recovery(const io::Path& directory, Keyring* keyring, Force force) {
  std::vector<RecoveryPlan> plans;
  for (const FoundSet& set : sets_in(directory)) {
    if (!set.index_path.empty()) plans.push_back(RecoveryPlan::make(set, keyring, force));
  }
  return plans;
}

}  // namespace

std::vector<RecoveredSet> preview_recovery(const io::Path& directory, Keyring* keyring) {
  std::vector<RecoveredSet> sets;
  for (RecoveryPlan& plan : plan_recovery(directory, keyring, Force::no)) sets.push_back(std::move(plan.result));
  return sets;
}

Recovery recover_locked(const io::Path& directory, Keyring* keyring, Force force) {
  std::vector<RecoveryPlan> plans = plan_recovery(directory, keyring, force);
  Recovery recovery;
  for (const RecoveryPlan& plan : plans) set_files_aside(plan, recovery.changes);
  for (RecoveryPlan& plan : plans) {
    carry_out(plan, keyring, recovery.changes);
    save_manifests(plan, keyring, recovery.changes);
    recovery.sets.push_back(std::move(plan.result));
  }
  remove_leftovers(directory, recovery.changes);
  io::fs().sync_directory(directory);

  if (const auto rotation = finish_rotation(directory, keyring)) {
    recovery.changes.push_back(cat("finished the rotation to master key ", rotation->key_id));
    for (const FileProblem& problem : rotation->problems) {
      recovery.changes.push_back(cat(problem.file, " keeps its old key: ", problem.error.what()));
    }
  }
  return recovery;
}

}  // namespace binlog

std::vector<std::string> recover(const std::filesystem::path& directory, Keyring* keyring, Force force) {
  const auto lock = binlog::lock_log_directory(directory, keyring, force);
  if (binlog::sets_in(directory).empty()) {
    throw Error(ErrorCode::not_found, cat(directory, " has no MySQL binary or relay logs"));
  }
  return binlog::recover_locked(directory, keyring, force).changes;
}

}  // namespace binvault

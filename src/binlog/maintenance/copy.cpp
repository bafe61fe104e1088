// Copies logs into a directory, encrypted or plain, and verifies them on the way.

#include <algorithm>
#include <set>

#include "base/cat.h"
#include "binlog/history/compare.h"
#include "binlog/history/file_order.h"
#include "binlog/history/manifest_checks.h"
#include "binlog/maintenance/copy_target.h"
#include "binlog/maintenance/directory_lock.h"
#include "binlog/maintenance/key_rotation.h"
#include "binlog/maintenance/verifier.h"
#include "binlog/manifest/manifest_writer.h"
#include "binlog/storage/mirror_mark.h"
#include "binlog/storage/mounts.h"
#include "binlog/storage/progress_meter.h"
#include "binlog/storage/records.h"
#include "binlog/storage/server_uuid.h"
#include "binvault/diagnostics.h"
#include "io/files.h"

namespace binvault {
namespace binlog {
namespace {

/// Throws unless the file opens and agrees with the source's manifests. Its copy gets a new manifest, which would hide
/// any disagreement.
void check_opens(Files files, std::size_t place, Keyring* keyring, const Assurance& assurance) {
  try {
    const LogFile log = LogFile::open(*files[place], keyring);
    std::optional<history::Break> found =
        history::judge_assurance(*files[place], log, place + 1 == files.size(), assurance);
    if (!found && files.size() == 1) {
      const auto head = tolerate(Unreadable::damaged, [&] { return FileHead::read(log); });
      if (head) found = history::judge_alone(*files[place], *head, keyring);
    } else if (log.manifest() && place > 0) {
      const auto before = FileHead::read_or_skip(Unreadable::damaged, *files[place - 1], keyring);
      if (before) found = history::judge_manifest_link(*before, FileHead::read(log));
    }
    if (found) throw found->to_error();
  } catch (const Error& error) {
    throw Error(error.code(), cat(error.what(), "; nothing was copied"),
                error.hint().empty() ? "the other files can be copied one by one" : error.hint());
  }
}

/// Throws whatever would stop the copy halfway.
void check_copy(const std::vector<FileSet>& sets, const io::Path& directory, const CopyOptions& options) {
  history::demand_head(sets, options.assurance, options.source_keyring);
  for (const FileSet& set : sets) {
    for (std::size_t place = 0; place < set.files.size(); ++place) {
      const FileRef& file = set.files[place];

      check_opens(set.files, place, options.source_keyring, options.assurance);
      const io::Path target = directory / file->name;
      if (file->storage->traits().local && io::same_file(file->path, target)) {
        throw Error(ErrorCode::invalid_argument, cat(target, " would be written over its own source"),
                    "name another directory");
      }
      if (!io::exists(target)) continue;
      if (options.overwrite == Overwrite::no)
        throw Error(ErrorCode::exists, cat(target, " exists"), "use --force to replace it");
      if (!has_log_magic(target) && io::fs().status(target)->size != 0) {
        throw Error(ErrorCode::exists, cat(target, " exists and is no log"), "move it away first");
      }
    }
  }
}

/// A set keeps its index when its base name changes.
io::Path index_for(const FileSet& copied, const io::Path& directory) {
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

/// Copies logs into a directory whose lock the caller holds.
class Copier {
 public:
  Copier(const io::Path& directory, const CopyTarget::Keys& keys, const CopyOptions& options)
      : directory_(directory),
        keys_(keys),
        options_(options),
        meter_(options.progress),
        verifier_(keys.source, options.assurance),
        manifests_(directory, keys.directory != nullptr ? keys.directory : keys.source) {}

  Report run(const std::vector<FileSet>& sets) && {
    std::vector<Files> to_read;
    for (const FileSet& set : sets) {
      for (const FileRef& file : to_read.emplace_back(Files(set.files).subspan(count_trusted(set.files)))) {
        meter_.expect(*file);
      }
    }
    for (std::size_t i = 0; i < sets.size(); ++i) {
      for (const FileRef& file : Files(sets[i].files).first(sets[i].files.size() - to_read[i].size())) {
        verifier_.pass_over(*file);
        if (!source_records_.of(*file).empty()) {
          update_records(*file, LogFile::open(directory_ / file->name, keys_.directory));
        }
        left_alone_.insert(file->name);
        sound_.insert(file->name);
      }
      for (const FileRef& file : to_read[i]) copy(*file, file == to_read[i].back());
      const std::vector<FileRef> indexed = add_to_index(sets[i]);
      forked_ = false;
      if (keys_.key != nullptr) manifests_.finish(indexed, sound_);
    }
    meter_.finish();
    Report result = verifier_.finish();
    for (FileReport& file : result.files) file.left_alone = left_alone_.contains(file.name);
    result.set_aside = std::move(set_aside_);
    return result;
  }

 private:
  /// How many of the oldest files need not be read: their copies look current, and their ends show no break.
  [[nodiscard]] std::size_t count_trusted(Files files) const {
    std::size_t count = 0;
    while (options_.trust_times && count < files.size() &&
           CopyTarget(*files[count], directory_, keys_).looks_current()) {
      ++count;
    }
    if (count == 0) return 0;
    if (count == files.size()) {
      // Never skip a last file that is still in use: it must be read so that the report says so.
      const auto last = history::FileEnds::read(files.back(), keys_.source);
      if (!last || last->head.in_use) --count;
    }
    return history::looks_whole(files.first(std::min(count + 1, files.size())), keys_.source) ? count : 0;
  }

  /// Lists the copies in the index of their set, with the files that the directory already had. Returns the whole set.
  std::vector<FileRef> add_to_index(const FileSet& copied) {
    std::vector<io::Path> added;
    std::set<std::string> copies;
    for (const FileRef& file : copied.files) added.push_back(directory_ / *copies.insert(file->name).first);
    // An index names only numbered files. Renamed ones are put in order by whoever reads them.
    if (copied.renamed || !copied.files.back()->origin) return files_at(added);
    const io::Path path = index_for(copied, directory_);
    std::vector<io::Path> had;
    for (const IndexEntry& entry : io::exists(path) ? read_index(path) : Index{})
      had.push_back(directory_ / entry.name);

    std::vector<FileRef> all = history::merge_in_order(files_at(had), files_at(added), keys_.directory);
    Index index;
    for (const FileRef& file : all) index.push_back(IndexEntry::beside_index(file->name));
    write_index(path, index);
    judge_seams(all, copies);
    return all;
  }

  /// Judges each link between a new copy and a file that the directory already had.
  void judge_seams(Files files, const std::set<std::string>& copies) {
    for (std::size_t at = 1; at < files.size(); ++at) {
      if (copies.contains(files[at - 1]->name) == copies.contains(files[at]->name)) continue;
      if (forked_ && copies.contains(files[at - 1]->name)) {
        verifier_.note(left_behind(*files[at - 1], *files[at]));
        continue;
      }
      auto before = history::FileEnds::read(files[at - 1], keys_.directory);
      const auto after = history::FileEnds::read(files[at], keys_.directory);
      if (!before || !after) continue;
      if (const auto found = history::probe_link(*before, *after, keys_.directory)) verifier_.note(*found);
    }
  }

  CopyTarget::Verdict read(const StoredFile& file, bool last_of_set, const ByteSink& sink) {
    const bool sound = verifier_.check(file, last_of_set, meter_.counting(sink), true);
    if (sound) sound_.insert(file.name);
    return {sound, verifier_.last_passes()};
  }

  /// Gives a copy that is up to date the records that its source has gained.
  void update_records(const StoredFile& file, const LogFile& current) {
    const std::vector<RecordName> names = source_records_.of(file);
    if (names.empty()) return;
    const std::vector<RecordName> had = old_records_.of(current.stored());
    retire_records(current, had, copy_records(LogFile::open(file, keys_.source), names, current, had));
  }

  void copy(const StoredFile& file, bool last_of_set) {
    // Listed before the file is read, since a record may vouch for the bytes that were there when it was made.
    const std::vector<RecordName> records = source_records_.of(file);
    CopyTarget target(file, directory_, keys_);
    if (target.is_current()) {
      target.confirm(read(file, last_of_set, [](Bytes) {}));
      update_records(file, target.current());
      left_alone_.insert(file.name);
      return;
    }
    LogFile copy = target.create();
    ManifestBuilder::attach(copy, ManifestBuilder::Flag::as_it_is);
    Buffer part;
    std::uint64_t offset = 0;
    const CopyTarget::Verdict verdict = read(file, last_of_set, [&](Bytes bytes) {
      constexpr std::size_t part_size = 256U << 10;
      for (; !bytes.empty(); bytes = bytes.subspan(part.size()), offset += part.size()) {
        part.resize(0);
        part.append(bytes.first(std::min(bytes.size(), part_size)));
        copy.write(offset, part.bytes());
        copy.start_writeback(offset, part.size());
      }
    });
    if (target.is_better_than(copy, verdict)) {
      report(Severity::warning, cat(target.path(), " is sound, and stays in the place of its damaged source"));
      left_alone_.insert(file.name);
      return;
    }
    std::vector<RecordName> had = old_records_.of(copy.stored());
    std::vector<RecordName> copied;
    const bool is_new = !io::exists(target.path());
    const auto kept = target.publish(copy, verdict, options_.overwrite, [&](bool set_aside) {
      if (set_aside || is_new) {
        for (const RecordName& name : std::exchange(had, {})) set_record_aside(directory_, name);
      }
      if (!records.empty()) copied = copy_records(LogFile::open(file, keys_.source), records, copy, had);
      manifests_.make_way(file.name);
    });
    retire_records(copy, had, copied);
    if (verdict.sound) manifests_.add(copy, last_of_set);
    if (kept) {
      report(Severity::warning,
             cat("the new ", target.path(), " does not continue the old one, which is kept as ", *kept));
      set_aside_.push_back(*kept);
      forked_ |= history::have_diverged(StoredFile::at(*kept), StoredFile::at(target.path()),
                                        keys_.directory != nullptr ? keys_.directory : keys_.source);
    }
  }

  const io::Path& directory_;
  CopyTarget::Keys keys_;
  const CopyOptions& options_;
  ProgressMeter meter_;
  Verifier verifier_;
  CopyManifests manifests_;
  RecordIndex source_records_;
  RecordIndex old_records_;  // What the directory had before this run.
  std::set<std::string> left_alone_;
  std::set<std::string> sound_;
  std::vector<io::Path> set_aside_;
  bool forked_ = false;  // A copy of this set has replaced a file of another history.
};

Report copy_logs(const io::Path& path, const io::Path& directory, Keyring* keyring, const CopyOptions& options) {
  const std::vector<FileSet> sets = history::find_file_sets(path, options.source_keyring);
  check_copy(sets, directory, options);
  io::make_directories(directory);
  const auto lock = lock_log_directory(directory, keyring != nullptr ? keyring : options.source_keyring,
                                       options.overwrite == Overwrite::yes ? Force::yes : Force::no);
  for (const FoundSet& there : sets_in(directory)) {
    // Rewriting an index that points to another directory would lose the paths of its logs.
    const auto is_copied = [&](const FileSet& file_set) {
      const auto& origin = file_set.files.back()->origin;
      return !file_set.renamed && origin && origin->base == there.name;
    };
    if (std::ranges::any_of(sets, is_copied)) check_logs_beside_index(there);
  }
  // The copy of a mirror is a mirror too, so that mirroring can continue there under other keys.
  const bool copies_mirror =
      sets.size() == 1 && sets[0].set && sets[0].set->has_index && is_mirror(sets[0].set->directory);
  if (keyring != nullptr && copies_mirror && sets_in(directory).empty() && !is_mirror(directory))
    mark_as_mirror(directory);
  std::optional<keyring::MasterKey> key;
  if (keyring != nullptr) {
    static_cast<void>(finish_rotation(directory, keyring));
    key = directory_key(directory, *keyring, ensure_identity(directory));
  }
  return Copier(directory, {options.source_keyring, keyring, key ? &*key : nullptr}, options).run(sets);
}

}  // namespace
}  // namespace binlog

Report decrypt(const std::filesystem::path& file, Keyring* keyring, const ByteSink& sink, const Progress& progress,
               const Assurance& assurance) {
  const auto stored = std::make_shared<const binlog::StoredFile>(binlog::file_for(file));
  binlog::history::demand_head({{{stored}}}, assurance, keyring);
  binlog::ProgressMeter meter(progress);
  meter.expect(*stored);
  binlog::Verifier verifier(keyring, assurance);
  verifier.check(*stored, true, meter.counting(sink), true);
  meter.finish();
  return verifier.finish();
}

Report decrypt_to(const std::filesystem::path& path, const std::filesystem::path& directory,
                  const CopyOptions& options) {
  return binlog::copy_logs(path, directory, nullptr, options);
}

Report encrypt_to(const std::filesystem::path& path, const std::filesystem::path& directory, Keyring& keyring,
                  const CopyOptions& options) {
  CopyOptions completed = options;
  if (completed.source_keyring == nullptr) completed.source_keyring = &keyring;
  return binlog::copy_logs(path, directory, &keyring, completed);
}

}  // namespace binvault

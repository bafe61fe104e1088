#include "binlog/maintenance/verifier.h"

#include <algorithm>

#include "base/cat.h"
#include "base/cores.h"
#include "binlog/history/forks.h"
#include "binlog/history/manifest_checks.h"
#include "binlog/storage/manifest_folder.h"
#include "binlog/storage/progress_meter.h"
#include "binvault/diagnostics.h"
#include "io/files.h"
#include "io/set_aside.h"
#include "keyring/master_keys.h"

namespace binvault {
namespace binlog {
namespace {

void mark_damaged(FileReport& file, const Fault& fault) {
  file.status = FileStatus::damaged;
  file.position = fault.offset;
  file.message = fault.to_error(file.name).what();
  file.hint = fault.hint;
}

void mark_unreadable(FileReport& file, const Error& error) {
  switch (error.code()) {
    case ErrorCode::not_found: file.status = FileStatus::missing; break;
    case ErrorCode::key_missing: file.status = FileStatus::key_missing; break;
    case ErrorCode::wrong_key: file.status = FileStatus::wrong_key; break;
    default: file.status = FileStatus::damaged;
  }
  if (error.code() == ErrorCode::damaged) file.position = 0;
  file.message = error.what();
  file.hint = error.hint();
}

/// A manifest locates damage only to a chunk. This finds the event by its checksum, which accidental damage breaks.
Fault narrowed(const Fault& fault, LogFile file) {
  if (!file.manifest()) return fault;
  file.ignore_manifest();
  std::array<std::uint8_t, Event::header_size> header{};
  file.read(fault.offset, header);
  const std::uint64_t past_chunk = fault.offset + load<std::uint32_t>(&header[size_at]) + Manifest::chunk_size;
  const std::optional<Fault> exact = FileScan::run(std::move(file)).fault;
  if (!exact || exact->of_storage || exact->offset > past_chunk) return fault;
  return {.offset = exact->offset, .cause = cat(exact->cause, "; ", fault.cause), .hint = fault.hint};
}

/// The files that are set aside in the logs' directory. None if `path` names a single log.
std::vector<io::Path> set_aside_with(const io::Path& path, const std::vector<FileSet>& sets) {
  const io::Path& log = sets.front().files.back()->path;
  if (!sets.front().files.back()->storage->traits().local || log.lexically_normal() == path.lexically_normal())
    return {};
  try {
    return io::logs_set_aside(log.parent_path());
  } catch (const Error&) {
    return {log.parent_path() / io::aside_folder};  // This user may not be allowed to list the folder.
  }
}

}  // namespace

bool Verifier::check(const StoredFile& file, bool last_of_set, const ByteSink& tap, bool must_read,
                     std::optional<ParallelScan> early) {
  report_.files.push_back({file.name});
  const bool alone = !std::exchange(within_set_, !last_of_set) && last_of_set;
  std::uint64_t tapped = 0;
  bool in_tap = false;
  bool read_whole = false;
  try {
    LogFile log = early                      ? std::move(early->file)
                  : depth_ == Depth::content ? LogFile::open_directly(file, keyring_)
                                             : LogFile::open(file, keyring_);
    static_cast<void>(log.manifest());  // Throws if the manifest is another file's.
    std::optional<history::Break> unproven = history::judge_assurance(file, log, last_of_set, assurance_);
    const auto head = tolerate(Unreadable::damaged, [&] { return FileHead::read(log); });
    if (alone && head && !unproven) unproven = history::judge_alone(file, *head, keyring_);
    if (unproven && must_read) throw unproven->to_error();
    const std::optional<history::Break> found = head ? chain_.enter(file, *head) : std::nullopt;
    if (found) tracker_ = {};
    Scanner scanner(std::move(log), [&](Bytes bytes) {
      in_tap = true;
      tap(bytes);
      in_tap = false;
      tapped += bytes.size();
    });
    FileScan scan;
    if (early && !(early->scan.relay && tracker_.in_transaction())) {
      scan = std::move(early->scan);
      tracker_ = std::move(early->tracker);
    } else {
      scan = depth_ == Depth::content ? FileScan::run(scanner, tracker_) : FileScan::recall_or_run(scanner, tracker_);
    }
    if (scan.fault) scanner.tap_rest();
    judge_content(scanner, scan, last_of_set);
    read_whole = head && report_.files.back().passes();
    judge_manifest(scanner.file());
    if (must_read && scan.fault && scanner.file().manifest() && tapped < scanner.file().size()) {
      report_.files.back().message += cat("; only its first ", tapped, " bytes were copied");
    }
    if (unproven) note(*unproven);
    if (depth_ == Depth::content) judge_records(scanner.file());
    if (scan.incident) note(history::incident_at(file.name, scan.incident->first, scan.incident->second));
    if (found) note(*found);
    chain_.end_state() = scan;

    any_binary_ |= !scan.relay && scan.events > 0;
    GtidSet& all = scan.relay ? relay_gtids_ : report_.gtid_executed;
    // The file after an empty relay log repeats its previous GTIDs, unless they are stale.
    const bool repeated = scan.relay && !scan.has_content && !last_of_set;
    if (scan.previous && !repeated) history::add_previous_gtids(all, scanner.file(), *scan.previous);
    if (scan.previous && repeated && !scan.previous->contains(all) && head && history::begins_fork(file, head->own)) {
      all = *scan.previous;
    }
    all.add(scan.gtids);
  } catch (const io::Unreachable&) {
    throw;
  } catch (const Error& error) {
    if (in_tap || must_read || keyring::is_keyring_failure(error)) throw;
    mark_unreadable(report_.files.back(), error);
  }
  if (!read_whole) chain_.skip_link();
  if (!read_whole || last_of_set) tracker_ = {};
  if (last_of_set) {
    for (const history::Break& doubt : std::exchange(chain_, {}).doubts()) note(doubt);
  }
  return read_whole;
}

void Verifier::judge_manifest(const LogFile& log) {
  FileReport& file = report_.files.back();
  if (log.manifest()) {
    file.authenticated = depth_ == Depth::content && file.passes();
    file.manifest_made_later = log.manifest()->made_later;
  } else if (log.disk_file().proves_itself() && !log.key_id().empty()) {
    file.authenticated = depth_ == Depth::content && file.passes();
  } else if (log.stored().has_manifest() && file.status == FileStatus::ok &&
             !load_manifest(log.stored(), log.password())) {
    report(Severity::warning,
           report_.warnings.emplace_back(
               cat("the manifest of ", log.name(), " is cut short; `binvault manifest build` makes it again")));
  }
}

void Verifier::judge_records(const LogFile& log) try {
  check_records(log, records_.of(log.stored()));
} catch (const Error& error) {
  if (error.code() != ErrorCode::damaged && error.code() != ErrorCode::unsupported) throw;
  note({.kind = history::Break::Kind::tampered, .cause = error.what(), .hint = error.hint(), .file = log.name()});
}

void Verifier::note(const history::Break& found) {
  if (!found.certain()) return report(Severity::warning, report_.warnings.emplace_back(found.message()));
  if (!found.file.empty()) {
    // A file that disagrees with both neighbours is the one at fault, so the file before it is cleared of blame.
    if (suspect_ && found.file == found.before && found.kind == history::Break::Kind::tampered) {
      const auto cleared = std::ranges::find(report_.files, suspect_->name, &FileReport::name);
      if (std::next(cleared)->name == found.file) *cleared = *std::exchange(suspect_, std::nullopt);
    }
    return mark(found.file, found);
  }
  const auto before = std::ranges::find(report_.files, found.before, &FileReport::name);
  if (found.kind == history::Break::Kind::tampered && before != report_.files.end()) suspect_ = *before;
  mark(found.before, found);
  mark(found.after, found);
}

void Verifier::mark(const std::string& blamed, const history::Break& found) {
  std::vector<FileReport>& files = report_.files;
  const auto newest_named = [&](const std::string& name) {
    const auto file = std::ranges::find(files.rbegin(), files.rend(), name, &FileReport::name);
    return file == files.rend() ? files.end() : std::prev(file.base());
  };
  const bool missing = found.kind == history::Break::Kind::missing_file;
  auto file = missing ? files.end() : newest_named(blamed);
  if (file == files.end()) file = files.insert(newest_named(found.after), {blamed});
  if (found.kind == history::Break::Kind::tampered) file->authenticated = false;
  if (!file->passes()) return;
  file->status = missing ? FileStatus::missing : FileStatus::damaged;
  file->position = found.position;
  file->message = found.message();
  file->hint = found.hint;
}

void Verifier::judge_content(Scanner& scanner, const FileScan& scan, bool last_of_set) {
  FileReport& file = report_.files.back();
  file.events = scan.events;
  file.plain_size = scan.sound_end;
  file.gtids = scan.gtids;
  file.first_time = scan.first_time;
  file.last_time = scan.last_time;
  file.status = scan.in_use ? FileStatus::in_use : FileStatus::ok;

  const bool open_ended = scan.whole_end != scan.sound_end;
  const bool may_be_torn = last_of_set && scan.unfinished();
  const std::optional<Fault> damage =
      may_be_torn && scan.fault ? history::judge_tail(scanner, *scan.fault) : scan.fault;
  if (damage) {
    mark_damaged(file, narrowed(*damage, scanner.file().twin()));
  } else if (may_be_torn && (scan.fault || open_ended)) {
    file.status = FileStatus::torn_tail;
    file.position = scan.whole_end;
    file.message = cat(file.name, " has a torn tail from position ", scan.whole_end,
                       ", as the last file of a live or crashed server may");
  } else if (open_ended && !scan.relay) {
    mark_damaged(file, {scan.whole_end, "it ends inside the transaction that begins there"});
  }
}

Report Verifier::finish() {
  if (!any_binary_) report_.gtid_executed = relay_gtids_;
  return std::move(report_);
}

namespace {

Report check_logs(const io::Path& path, Keyring* keyring, const Progress& progress, const Assurance& assurance,
                  Verifier::Depth depth, unsigned jobs) {
  const auto sets = history::find_file_sets(path, keyring);
  const std::optional<history::Break> short_of_head = history::judge_head(sets, assurance, keyring);
  ProgressMeter meter(progress);
  for (const auto& set : sets) {
    for (const FileRef& file : set.files) meter.expect(*file);
  }
  Verifier verifier(keyring, assurance, depth);
  const ByteSink tap = [&meter](Bytes bytes) { meter.advance(bytes.size()); };
  for (const auto& set : sets) {
    ParallelScans early(set.files, keyring, jobs, meter);
    for (const FileRef& file : set.files) verifier.check(*file, file == set.files.back(), tap, false, early.next());
    if (const auto found = history::judge_last_manifest(*set.files.back())) verifier.note(*found);
  }
  if (short_of_head) verifier.note(*short_of_head);
  meter.finish();
  Report result = verifier.finish();
  result.set_aside = set_aside_with(path, sets);
  for (const auto& set : sets) {
    result.abandoned.add(history::Forks::load(set.files, keyring).ever_abandoned().without(result.gtid_executed));
  }
  result.head = history::head_of(sets, keyring);
  return result;
}

}  // namespace
}  // namespace binlog

Report verify(const std::filesystem::path& path, Keyring* keyring, const Progress& progress, const Assurance& assurance,
              unsigned jobs) {
  return binlog::check_logs(path, keyring, progress, assurance, binlog::Verifier::Depth::content,
                            jobs != 0 ? jobs : usable_cores());
}

Report survey(const std::filesystem::path& path, Keyring* keyring, const Progress& progress,
              const Assurance& assurance) {
  return binlog::check_logs(path, keyring, progress, assurance, binlog::Verifier::Depth::manifests, 1);
}

bool Report::ok() const noexcept { return std::ranges::all_of(files, &FileReport::passes); }

std::string_view to_string(FileStatus status) {
  switch (status) {
    case FileStatus::ok: return "ok";
    case FileStatus::in_use: return "in_use";
    case FileStatus::torn_tail: return "torn_tail";
    case FileStatus::damaged: return "damaged";
    case FileStatus::missing: return "missing";
    case FileStatus::key_missing: return "key_missing";
    case FileStatus::wrong_key: return "wrong_key";
  }
  return "unknown";
}

}  // namespace binvault

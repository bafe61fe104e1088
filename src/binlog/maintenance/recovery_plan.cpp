#include "binlog/maintenance/recovery_plan.h"

#include <algorithm>

#include "base/cat.h"
#include "binlog/format/control_events.h"
#include "binlog/history/chain.h"
#include "binlog/history/forks.h"
#include "binlog/history/relay_spans.h"
#include "binlog/maintenance/directory_lock.h"
#include "binlog/maintenance/recovered_manifest.h"
#include "binlog/scan/file_scan.h"
#include "binlog/scan/scan_after_damage.h"
#include "binlog/storage/manifest_folder.h"
#include "binlog/storage/mirror_mark.h"
#include "io/files.h"

namespace binvault::binlog {
namespace {

/// Whether the disk has nothing, or only zeros, where the body of the first event would be.
bool is_blank(const io::Path& path) {
  const auto file = io::fs().open(path, io::Access::read);
  const bool encrypted = io::peek(path, encrypted_magic.size()) == encrypted_magic;
  std::uint64_t offset = (encrypted ? sizeof(HeaderBytes) : 0) + first_event_offset + Event::header_size;
  const Buffer part(4096);
  for (std::size_t count = 0; (count = file->read(io::FileOffset{offset}, part.bytes())) > 0; offset += count) {
    if (std::ranges::any_of(part.bytes().first(count), [](std::uint8_t byte) { return byte != 0; })) return false;
  }
  return true;
}

/// Whether the file just stops in the faulty event, or runs out in zeros. Anything else may be a damaged commit.
bool merely_ends(Scanner& scanner, const Fault& fault) {
  if (fault.surely_cut) return true;
  LogFile& file = scanner.file();
  std::array<std::uint8_t, Event::header_size> bytes{};
  // A relay log's positions are the source's, so they cannot vouch for an event's size.
  if (scanner.relay() && file.read(fault.offset, bytes) == bytes.size() &&
      fault.offset + load<std::uint32_t>(bytes.data() + size_at) > file.size()) {
    return true;
  }
  file.disk_file().read(io::FileOffset{file.header_size() + file.size() - bytes.size()}, bytes);
  return std::ranges::count(bytes, 0) == std::ssize(bytes);
}

LogFile open_without_manifest(const io::Path& path, Keyring* keyring) {
  LogFile file = LogFile::open(path, keyring);
  file.ignore_manifest();
  return file;
}

/// Whether a whole previous-GTIDs event follows the format description.
bool has_sound_head(LogFile file) {
  Scanner scanner(std::move(file));
  const Event* second = scanner.next() != nullptr ? scanner.next() : nullptr;
  if (second == nullptr || second->type() != EventType::previous_gtids) return false;
  return tolerate(Unreadable::damaged, [&] { return GtidSet::decode(second->body()); }).has_value();
}

class Planner {
 public:
  Planner(const FoundSet& set, Keyring* keyring, Force force)
      : keyring_(keyring), force_(force), plan_{{set}, !set.has_index}, entries_(plan_.result.entries) {}

  RecoveryPlan run() && {
    check_logs_beside_index(plan_.result);
    const std::size_t indexed = indexed_ = entries_.size();
    const auto newest = entries_.empty() ? std::nullopt : LogName::parse(entries_.back().name);
    for (const std::string& name : plan_.result.unindexed) {
      if (LogName::parse(name) > newest) entries_.push_back(IndexEntry::beside_index(name));
    }
    while (!entries_.empty() && drop_last(entries_.size() <= indexed)) entries_.pop_back();
    // A half-made file may have left part of its line in the index.
    plan_.index_changes |= entries_.size() != indexed || !plan_.drops.empty();
    if (entries_.empty()) return std::move(plan_);

    // The index may have missed the last rotation, which also closes the file before it.
    const std::size_t first_open = std::clamp<std::size_t>(indexed, 1, entries_.size()) - 1;
    for (std::size_t i = indexed; i < entries_.size(); ++i)
      plan_.notes.push_back(cat("added ", entries_[i].name, " to the index"));
    // A relay log's last transaction may have begun in an earlier file.
    const std::size_t first = history::start_of_span(plan_.files(), first_open, keyring_, history::Growth::none);
    for (std::size_t i = first; i < entries_.size(); ++i) examine(i, i >= first_open);
    return std::move(plan_);
  }

 private:
  [[nodiscard]] io::Path path_of(std::size_t place) const { return plan_.result.directory / entries_[place].name; }

  void require_force(const std::string& problem, const std::string& effect) const {
    if (force_ == Force::yes) return;
    throw Error(ErrorCode::damaged, problem,
                cat("nothing was changed; restore the file from a copy, or let `binvault recover --force` ", effect));
  }

  /// Plans to drop the last file if it is missing or has nothing to read, and returns whether it did.
  bool drop_last(bool indexed) {
    const io::Path path = path_of(entries_.size() - 1);
    const std::string name = path.filename();
    if (const io::Path stored = stored_path(path); stored != path) {
      throw Error(ErrorCode::unsupported, cat(stored, ", the last file of its set, is compressed"),
                  "nothing was changed; unpack it first");
    }
    if (!io::exists(path)) {
      require_force(cat(name, ", the last file in ", plan_.result.index_path, ", is missing"),
                    "take it out of the index");
      plan_.notes.push_back(cat("took the missing ", name, " out of the index"));
      return true;
    }
    // After a failed sync, the page cache may hold bytes that the disk lacks.
    io::fs().open(path, io::Access::read)->forget_cache();
    // A set's only file is the only record of which GTIDs the log has had.
    const bool only_record = entries_.size() == 1 && LogName::parse(name)->number > 1;
    const bool established = indexed || only_record;
    RecoveryPlan::Drop drop{.file = name, .half_made = !established};
    if (!is_blank(path) && !is_headless_or_unused(path, established, drop)) return false;
    if (only_record) {
      require_force(cat(name, " has lost its first events, and no file before it tells which GTIDs the log has had"),
                    "start the log anew");
    } else if (!drop.half_made) {
      // A writer syncs a file's first events before the index names it.
      require_force(
          cat(name, ", the last file of ", plan_.result.index_path, ", is empty or has lost its first events"),
          "drop it, after which any GTIDs that it had are given out again");
    }
    plan_.drops.push_back(std::move(drop));
    return true;
  }

  bool is_headless_or_unused(const io::Path& path, bool established, RecoveryPlan::Drop& drop) const {
    if (established && has_sound_head(open_without_manifest(path, keyring_))) return false;
    Scanner scanner(open_without_manifest(path, keyring_));
    TransactionTracker tracker;
    const FileScan scan = FileScan::run(scanner, tracker);
    if (!scan.lacks_head && (established || scan.has_content)) return false;
    // At startup, MySQL indexes a new file before it writes the file's previous GTIDs.
    drop.half_made |=
        scan.events == 1 && scan.unfinished() && scan.sound_end == scanner.file().size() &&
        (scan.relay || FormatDescription::decode(scanner.format_description()->view().bytes()).created != 0);
    drop.keep = !drop.half_made;
    if (!scan.fault) return true;
    drop.keep |= !check_loss(scanner, *scan.fault, true, "drop the file").empty() || !merely_ends(scanner, *scan.fault);
    return true;
  }

  /// Returns what a cut at the fault discards, if that is more than a torn tail.
  std::string check_loss(Scanner& scanner, const Fault& fault, bool may_be_torn, const std::string& action) const {
    const ScanAfterDamage after = ScanAfterDamage::run(scanner, fault);
    std::string loss;
    if (after.commits > 0) {
      loss = cat(", discarding ", counted(after.commits, "sound commit"),
                 after.gtids.empty() ? "" : cat(" (", after.gtids.to_string(), " among them)"));
    }
    if (!may_be_torn || !after.torn()) {
      require_force(
          cat(fault.to_error(scanner.file().name()).what(), after.commits > 0 ? ", and sound commits follow" : ""),
          action + loss);
    }
    return loss;
  }

  /// Scans the file. If it does not match its manifest, scans it again without the manifest, and returns the mismatch.
  std::optional<Error> scan_file(std::size_t place, std::optional<Scanner>& scanner, FileScan& scan,
                                 std::optional<RecoveredManifest>& manifest) {
    const TransactionTracker before = tracker_;
    std::optional<Error> mismatch;
    LogFile file = LogFile::open(path_of(place), keyring_);
    try {
      ByteSink tap;
      if (!file.key_id().empty() && !file.manifest() && has_manifest_folder(plan_.result.directory)) {
        tap = [&made = manifest.emplace(file)](Bytes plain) { made.take(plain); };
      }
      scanner.emplace(std::move(file), std::move(tap));
      scan = FileScan::run(*scanner, tracker_);
      if (!scan.fault || !scanner->file().manifest()) return std::nullopt;
      mismatch = scan.fault->to_error(entries_[place].name);
    } catch (const Error& error) {
      if (error.code() != ErrorCode::damaged) throw;
      mismatch = error;
    }
    scanner.emplace(open_without_manifest(path_of(place), keyring_));
    manifest.reset();
    scan = FileScan::run(*scanner, tracker_ = before);
    return mismatch;
  }

  /// A file that the index lacks must follow from the one before, since it may be left over from another history.
  void check_link(std::size_t place, const LogFile& file, const FileScan& scan) {
    const auto found = chain_.enter(StoredFile::at(path_of(place)), FileHead::read(file));
    chain_.end_state() = scan;
    if (place < indexed_ || !found || !found->certain()) return;
    const std::string& name = entries_[place].name;
    if (force_ == Force::yes) return plan_.notes.push_back(cat("left a break in the logs: ", found->message()));
    throw Error(ErrorCode::damaged, cat(name, " is not in ", plan_.result.index_path, ", and ", found->message()),
                cat("nothing was changed; mend the logs from a copy, move ", name,
                    " and any later files away, or let `binvault recover --force` add them all the same"));
  }

  void examine(std::size_t place, bool may_change) {
    std::optional<RecoveredManifest> manifest;
    std::optional<Scanner> opened;
    FileScan scan;
    const std::optional<Error> mismatch = scan_file(place, opened, scan, manifest);
    Scanner& scanner = *opened;
    const bool last = place + 1 == entries_.size();
    const bool goes_on = last && !scan.closed && is_mirror(plan_.result.directory);
    RecoveryPlan::Repair repair{.file = entries_[place].name, .clear_flag = scan.in_use && !goes_on};
    const bool open_ended = scan.whole_end != scan.sound_end && (!scan.relay || (last && !scan.closed));
    if (scan.fault && (!may_change || scan.lacks_head)) throw scan.fault->to_error(repair.file);
    if (scan.fault || open_ended) {
      const Fault fault = scan.fault.value_or(Fault{scan.sound_end, "it ends inside a transaction", true});
      repair.loss = check_loss(scanner, fault, scan.unfinished(), cat("cut it at position ", scan.whole_end));
      repair.cut_at = scan.whole_end;
      repair.keep = !repair.loss.empty() || !scan.unfinished() || !merely_ends(scanner, fault);
    }
    if (indexed_ < entries_.size()) check_link(place, scanner.file(), scan);
    if (mismatch && may_change) {
      require_force(mismatch->what(), "take the file as it is, and make its manifest anew");
      plan_.mismatched.push_back(repair.file);
    }
    if (may_change && !goes_on) {
      plan_.manifests.push_back(
          {place, manifest ? manifest->finish(repair.cut_at.value_or(scan.sound_end)) : std::nullopt});
    }
    // A relay log has no flag to say that it was synced, and the next file will count on all that it holds.
    if (may_change && (repair.cut_at || scan.unfinished())) plan_.repairs.push_back(std::move(repair));

    RecoveredSet& result = plan_.result;
    result.kind = scan.relay ? LogKind::relay : LogKind::binary;
    if (scan.previous) history::add_previous_gtids(result.gtids, scanner.file(), *scan.previous);
    result.gtids.add(scan.gtids);
    result.anonymous = scan.anonymous;
  }

  Keyring* keyring_;
  Force force_;
  RecoveryPlan plan_;
  Index& entries_;
  std::size_t indexed_ = 0;  // How many of the entries the index had.
  TransactionTracker tracker_;
  history::Chain chain_;
};

}  // namespace

std::vector<FileRef> RecoveryPlan::files() const {
  std::vector<io::Path> paths;
  for (const IndexEntry& entry : result.entries) paths.push_back(result.directory / entry.name);
  return files_at(paths);
}

RecoveryPlan RecoveryPlan::make(const FoundSet& set, Keyring* keyring, Force force) {
  return Planner(set, keyring, force).run();
}

}  // namespace binvault::binlog

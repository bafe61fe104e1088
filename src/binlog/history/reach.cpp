#include "binlog/history/reach.h"

#include <algorithm>

#include "base/backwards.h"
#include "base/cat.h"
#include "base/text.h"
#include "base/wire.h"
#include "binlog/history/start_file.h"
#include "binlog/scan/file_scan.h"
#include "binlog/storage/log_storage.h"
#include "binlog/storage/manifest_folder.h"

namespace binvault::binlog::history {
namespace {

using std::chrono::sys_seconds;

const std::string complete_kind = "complete";
constexpr std::uint32_t complete_version = 1;
/// A file that cannot be read vouches for no moment. A reader that needs the file reports why.
constexpr Unreadable vouches_for_nothing = Unreadable::missing | Unreadable::damaged | Unreadable::no_key;

sys_seconds moment_of(std::int64_t unix_time) { return sys_seconds(std::chrono::seconds(unix_time)); }

/// The time in the newest `complete` record whose log is at least as long as the offset in that record.
sys_seconds recorded_moment(Files files, std::vector<RecordName> records, Keyring* keyring) {
  std::ranges::sort(records, std::greater(), &RecordName::number);
  for (const RecordName& name : records) {
    const auto file = std::ranges::find(files, name.log, &StoredFile::name);
    if (file == files.end()) continue;
    const auto moment = tolerate(vouches_for_nothing, [&] {
      const LogFile log = LogFile::open(**file, keyring);
      if (!name.belongs_to(log)) return sys_seconds();
      const auto [end, when] = decode_complete(load_record(log, name).bytes(), name.path());
      return end <= log.size() ? when : sys_seconds();
    });
    if (moment > sys_seconds()) return *moment;
  }
  return {};
}

/// Whether binvault began the file by itself, as a puller does at its start, so that its time is not the source's.
bool has_own_format(const LogFile& log) {
  Scanner scanner(log.twin());
  const Event* format = scanner.next();
  return format == nullptr || FormatDescription::decode(format->bytes()).server_version.ends_with("binvault");
}

/// Whether the files are MySQL's own, so that the newest is complete until it is closed. A puller closes its files
/// whether or not it still hears from the source.
bool are_mysqls_own(Files files, Keyring* keyring) {
  const LogStorage& storage = *files.back()->storage;
  const auto own = [&] { return has_own_format(LogFile::open(*files[oldest_present(files)], keyring)); };
  return storage.traits().local && !has_manifest_folder(storage.root()) &&
         !tolerate(vouches_for_nothing, own).value_or(true);
}

/// When MySQL closed its newest binary log, or now if it has the file open.
sys_seconds end_of_mysqls_file(LogFile log, const FileHead& head) {
  if (const FileEndState end = FileEndState::sample(log, head); end.closed) return moment_of(end.closed_time);
  if (io::fs().find_writer(log.directory(), {log.stored().path}).sight != io::OtherWriter::Sight::seen) return {};
  return std::chrono::floor<std::chrono::seconds>(std::chrono::system_clock::now());
}

/// The included GTIDs that are above all that the logs know of their server. A lower one is a gap, or was purged.
GtidSet included_past_end(Files files, const Selection& selection, Keyring* keyring) {
  GtidSet past = selection.include->without(selection.exclude);
  const auto drop_known = [&past](const GtidSet& known) {
    GtidSet up_to;
    for (const GtidRange& range : known.ranges()) up_to.add_range({range.uuid, range.tag, 1, range.last});
    past = past.without(up_to);
    return true;
  };
  const auto read_last = [&] {
    LogFile log = LogFile::open(*files.back(), keyring);
    drop_known(FileHead::read(log).previous.value_or(GtidSet{}));
    return past.empty() || drop_known(FileScan::recall_or_run(std::move(log)).gtids);
  };
  return tolerate(vouches_for_nothing, read_last) ? past : GtidSet{};
}

}  // namespace

void record_complete(const LogFile& newest, std::uint64_t end, sys_seconds moment) {
  const auto time = static_cast<std::uint64_t>(moment.time_since_epoch().count());
  Buffer content;
  WireWriter out(content);
  out.number(complete_version);
  out.number(end);
  out.number(time);
  const RecordName saved = save_record(newest, complete_kind, time, content.bytes());
  for (const RecordName& old : newest.stored().storage->list_records(complete_kind)) {
    if (old != saved) remove_record(newest.directory(), old);
  }
}

std::pair<std::uint64_t, sys_seconds> decode_complete(Bytes content, const std::string& what) {
  WireReader in(content, what);
  const auto version = in.number<std::uint32_t>();
  if (version > complete_version) reject_version(what, version, complete_version);
  const auto end = in.number<std::uint64_t>();
  const auto time = in.number<std::uint64_t>();
  if (time >> 32 != 0) in.fail("its time is out of range");
  return {end, moment_of(static_cast<std::int64_t>(time))};
}

std::optional<sys_seconds> complete_until(Files files, Keyring* keyring, sys_seconds enough, Look look) {
  if (files.empty()) return std::nullopt;
  const std::vector<RecordName> records = files.back()->storage->list_records(complete_kind);
  sys_seconds until = recorded_moment(files, records, keyring);
  // Back from the newest file, to the first that has a transaction.
  for (const FileRef& file : backwards(files)) {
    if (until >= enough) break;
    const auto has_transaction = tolerate(vouches_for_nothing, [&] {
      const LogFile log = LogFile::open(*file, keyring);
      const FileHead head = FileHead::read(log);
      until = std::max(until, moment_of(head.first_time.value_or(0)));
      // A puller's records know better than the time of a source's file, which a stalled replica begins all the same.
      if (!head.relay && records.empty() && !has_own_format(log)) until = std::max(until, moment_of(head.time));
      if (until < enough && file == files.back() && !head.relay && records.empty() && are_mysqls_own(files, keyring)) {
        until = std::max(until, end_of_mysqls_file(log.twin(), head));
      }
      if (until >= enough || look == Look::ends_only) return head.first_time.has_value();
      const FileScan scan = FileScan::recall_or_run(log.twin());
      until = std::max(until, moment_of(scan.last_time));
      return scan.last_time != 0;
    });
    if (has_transaction.value_or(false)) break;
  }
  return until > sys_seconds() ? std::optional(until) : std::nullopt;
}

std::optional<Break> judge_reach(Files files, const Selection& selection, Keyring* keyring) {
  // A stop position lies within the logs, or the read fails.
  // Abandoned transactions lie before their fork, though the last file knows nothing of them.
  const bool by_gtids = selection.include && !selection.abandoned;
  if (selection.stop || files.empty() || (!selection.stop_time && !by_gtids)) return std::nullopt;
  const GtidSet past = by_gtids ? included_past_end(files, selection, keyring) : GtidSet{};
  if (by_gtids && past.empty()) return std::nullopt;
  const auto until =
      complete_until(files, keyring, selection.stop_time.value_or(sys_seconds::max()), Look::whole_files);
  if (selection.stop_time && until >= selection.stop_time) return std::nullopt;

  const auto text = [](sys_seconds time) { return local_time(time.time_since_epoch().count()); };
  return Break{
      .kind = Break::Kind::early_end,
      .certainty = selection.require_stop ? Break::Certainty::certain : Break::Certainty::possible,
      .cause = cat("the logs do not reach ",
                   selection.stop_time ? cat("the stop time, ", text(*selection.stop_time)) : past.to_string(), ": ",
                   until ? cat("they are known to be complete only up to ", text(*until)) : "they have no transaction"),
      .hint = "bring this copy up to date, or choose a stop that it covers"};
}

}  // namespace binvault::binlog::history

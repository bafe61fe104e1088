#include "base/cat.h"
#include "binlog/events/control.h"
#include "binlog/files/names.h"
#include "binlog/read/continuity.h"
#include "binlog/read/start.h"
#include "binlog/scan/file_scan.h"
#include "binlog/scan/head.h"
#include "binlog/tasks/meter.h"

namespace binvault {
namespace binlog {
namespace {

/// Makes one plain log of events from many files.
class PlainLog {
 public:
  explicit PlainLog(const ByteSink& sink) : sink_(sink) { pending_.append(plain_magic); }

  /// Adds a format description, unless the last one says the same.
  void describe(const Event& format) {
    const FormatDescription described = FormatDescription::decode(format.bytes());
    const bool first = !format_;
    if (!first && format_->server_version == described.server_version && format_->checksums == described.checksums) {
      return;
    }
    format_ = described;
    own_ = {EventType::format_description, format.timestamp(), format.server_id()};
    own_.next_position = static_cast<std::uint32_t>(offset() + format.bytes().size());
    pending_.append(restamp_format_description(format, own_, 0).view().bytes());
    if (first && is_mysql_since(described, 5, 7)) add_own(EventType::previous_gtids, GtidSet{}.encode());
  }

  void add(const Event& event) {
    constexpr std::size_t piece_size = 128U << 10;
    append_event(pending_, offset(), header_of(event), event.body(), format_->checksums);
    own_.timestamp = event.timestamp();
    if (pending_.size() >= piece_size) flush();
  }

  void flush() {
    sent_ += pending_.size();
    sink_(pending_.bytes());
    pending_.resize(0);
  }

  void close() {
    add_own(EventType::stop, {});
    flush();
  }

  [[nodiscard]] bool begun() const noexcept { return format_.has_value(); }

 private:
  [[nodiscard]] std::uint64_t offset() const noexcept { return sent_ + pending_.size(); }
  void add_own(EventType type, Bytes body) {
    own_.type = type;
    append_event(pending_, offset(), own_, body, format_->checksums);
  }

  const ByteSink& sink_;
  Buffer pending_;
  std::uint64_t sent_ = 0;
  std::optional<FormatDescription> format_;
  EventHeader own_;
};

void check_start_is_covered(const CatalogFile& first, const Selection& selection, Keyring* keyring) {
  const FileHead head = FileHead::read(first.path, keyring);
  const GtidSet absent = wanted_of(head.previous.value_or(GtidSet{}), selection);
  const bool starts_earlier = selection.start_time ? selection.start_time->time_since_epoch().count() < head.time
                                                   : selection.include || !selection.exclude.empty();
  if (selection.start || !starts_earlier || absent.empty()) return;
  throw Error(ErrorCode::gtids_missing, cat("the logs lack ", absent.to_string(), ", which came before ", first.name),
              "add the older logs, or exclude those GTIDs if the backup has them");
}

void check_stop_is_covered(const CatalogFile& last, const Selection& selection) {
  if (!selection.stop) return;
  const std::uint64_t size = inspect(last.path).plain_size;
  if (selection.stop->offset > size) {
    throw Error(ErrorCode::not_found,
                cat(last.name, " has no position ", selection.stop->offset, ": it ends at ", size));
  }
}

/// Whether every file opens, and none seems to be missing in between.
bool looks_complete(Files files, Keyring* keyring) {
  std::optional<LogName> expected;
  for (const FileRef& file : files) {
    try {
      static_cast<void>(FileHead::read(file->path, keyring));
    } catch (const Error&) {
      return false;
    }
    const auto name = LogName::parse(file->name);
    if (expected && expected != name) return false;
    if (name) expected = name->next();
  }
  return true;
}

Extracted copy_transactions(Reader reader, const ByteSink& sink) {
  PlainLog log(sink);
  Extracted done;
  bool inside = false;

  for (const Event& event : reader) {
    const Boundary boundary = reader.boundary();
    if (boundary == Boundary::outside) continue;
    if (boundary == Boundary::begins || boundary == Boundary::whole) {
      log.describe(reader.format_description());
      widen_span(done.first_time, done.last_time, event.timestamp());
    } else if (!inside) {
      throw Error(ErrorCode::invalid_argument,
                  cat("position ", reader.offset(), " of ", reader.file(), " is inside a transaction"),
                  "start at a GTID event or a BEGIN; `binvault events` shows them");
    }
    log.add(event);
    inside = boundary == Boundary::begins || boundary == Boundary::inside;
    if (inside) continue;
    ++done.transactions;
    if (reader.gtid()) done.gtids.add(*reader.gtid());
  }
  if (!log.begun()) log.describe(reader.format_description());
  log.close();
  return done;
}

void check_all_included(const Extracted& done, const Selection& selection) {
  const bool bounded = selection.start || selection.stop || selection.start_time || selection.stop_time;
  if (!selection.include || bounded) return;
  const GtidSet absent = selection.include->without(selection.exclude).without(done.gtids);
  if (!absent.empty()) throw Error(ErrorCode::gtids_missing, cat("the logs lack ", absent.to_string()));
}

}  // namespace
}  // namespace binlog

Extracted extract(const LogView& logs, const Selection& selection, const ByteSink& sink, const Progress& progress) {
  Keyring* keyring = logs.catalog_->keyring();
  const std::vector<binlog::FileRef> all = logs.catalog_->files();
  const binlog::Files files = binlog::files_for(all, selection, keyring);
  binlog::check_start_is_covered(*files.front(), selection, keyring);
  binlog::check_stop_is_covered(*files.back(), selection);

  // Whether a gap matters depends on where the selection stops, and only a pass without output can tell.
  if (selection.include || !binlog::looks_complete(files, keyring)) {
    binlog::check_all_included(binlog::copy_transactions(logs.read(selection), [](Bytes) {}), selection);
  }
  binlog::Meter meter(progress);
  for (const binlog::FileRef& file : files) meter.expect(file->path);
  Extracted done = binlog::copy_transactions(logs.read(selection), meter.counting(sink));
  meter.finish();
  return done;
}

}  // namespace binvault

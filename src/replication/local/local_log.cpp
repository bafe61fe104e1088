#include "replication/local/local_log.h"

#include <algorithm>
#include <iterator>
#include <utility>

#include "base/cat.h"
#include "base/text.h"
#include "binlog/history/coverage.h"
#include "binlog/read/route.h"
#include "binlog/scan/file_head.h"
#include "binlog/storage/discovery.h"
#include "binlog/storage/mirror_mark.h"
#include "binlog/storage/mounts.h"
#include "binlog/write/engine.h"
#include "binvault/diagnostics.h"
#include "io/file_system.h"

namespace binvault::replication {
namespace {

/// Has a remote keyring cache its keys, which it does as it lists them, so that every file can be served during an
/// outage.
void gather_keys(Keyring* keyring) try {
  if (keyring != nullptr) static_cast<void>(keyring->list());
} catch (const Error& error) {
  report(Severity::warning, cat("each key will be fetched when it is first needed: ", error.what()));
}

/// The UUID of the directory that `path` is or is in. An archive records none.
std::optional<Uuid> recorded_uuid(const io::Path& path) {
  if (!binlog::storage_for(path)->traits().local) return std::nullopt;
  const bool is_directory = io::fs().status(path).value_or(io::Status{}).kind == io::Status::Kind::directory;
  return directory_uuid(is_directory ? path : path.parent_path());
}

}  // namespace

void check_kind(const std::filesystem::path& directory, const LogOptions& options) {
  if (options.mirror || !std::filesystem::is_directory(directory) || binlog::is_mirror(directory))
    return;  // `Log::open` checks these cases.
  bool has_other = false;
  for (const binlog::FoundSet& set : binlog::sets_in(directory)) {
    if (set.entries.empty() || set.index_path.empty()) continue;
    using enum binlog::Unreadable;  // Opening the log recovers such a file, or reports it.
    const auto head = binlog::FileHead::read_or_skip(missing | damaged | no_key,
                                                     binlog::StoredFile::at(set.paths().back()), options.keyring.get());
    if (!head || head->relay == options.relay_log) return;
    has_other = true;
  }
  if (!has_other) return;
  const std::string_view other = options.relay_log ? "binary" : "relay";
  throw Error(ErrorCode::invalid_argument, cat(directory, " was made for ", other, " logs"),
              cat("open it with --log ", other, ", or name an empty directory"));
}

LocalLog::LocalLog(std::filesystem::path directory, LogOptions options, bool read_only, const Assurance& assurance)
    : directory_(std::move(directory)),
      options_(std::move(options)),
      read_only_(read_only),
      kind_(options_.binary_log ? LogKind::binary : LogKind::relay),
      encryption_(options_.encryption) {
  if (read_only_) {
    view_ = LogView::open(directory_, options_.keyring, assurance);
    kind_ = view_->kind();
    uuid_ = recorded_uuid(directory_).value_or(Uuid::random());
    gather_keys(options_.keyring.get());
    return;
  }
  check_kind(directory_, options_);
  rotate_key_ = options_.rotate_key_at_startup;
  try {
    open();
    uuid_ = log_->uuid();
  } catch (const io::DiskFull& error) {
    // Archiving and retention can make room, and need no open log.
    const std::optional<Uuid> uuid = directory_uuid(directory_);
    if (!uuid || !view_closed_files()) throw;
    uuid_ = *uuid;
    report(Severity::error, cat("the log stays closed until its disk has room: ", explain(error)));
  }
  remind_of_backup();
}

LocalLog::LocalLog(LogView logs, LogOptions options)
    : options_(std::move(options)),
      read_only_(true),
      kind_(logs.kind()),
      uuid_(Uuid::random()),
      view_(std::move(logs)),
      encryption_(false) {}

void LocalLog::stop_at(const Selection& stop) {
  binlog::Catalog& catalog = *binlog::Catalog::of(*view_);
  const auto route = binlog::Route::plan(catalog, stop);
  binlog::history::Coverage coverage(route.all, route.first, route.selection, catalog.keyring());
  for (const auto& found : coverage.before_reading()) throw found.to_error();
  if (const auto error = view_->shortfall(route.selection)) report(Severity::warning, error->what());
  bounds_ = route.selection;
}

void LocalLog::remind_of_backup() const {
  if (!options_.keyring) return;
  try {
    for (const KeyUse& use : list_keys(*options_.keyring)) {
      if (use.key.backed_up.value_or(true) || !use.current) continue;
      report(Severity::warning,
             cat("no backup holds master key ", use.key.id, " yet; run `binvault keyring backup -o FILE`"));
    }
  } catch (const Error& error) {
    report(Severity::warning, cat("cannot tell whether the keyring is backed up: ", explain(error)));
  }
}

void LocalLog::open() {
  LogOptions options = options_;
  options.encryption = encryption_;
  options.rotate_key_at_startup = rotate_key_;
  try {
    log_ = std::make_shared<Log>(Log::open(directory_, options));
  } catch (const io::DiskFull&) {
    room_.note_full(false);
    throw;
  }
  rotate_key_ = false;
  view_ = log_->view(kind_);
  ++generation_;
  room_.note_opened();
  gtids_at_opening_ = view_->gtid_executed();
}

bool LocalLog::view_closed_files() try {
  for (const LogView& view : LogView::open_all(directory_, options_.keyring)) {
    if (view.kind() != kind_) continue;
    view_ = view;
    ++generation_;
    return true;
  }
  return false;
} catch (const Error& error) {
  if (error.code() != ErrorCode::not_found) throw;
  return false;
}

LogView LocalLog::view() const {
  const std::lock_guard lock(mutex_);
  return *view_;
}

bool LocalLog::is_blank() const { return options_.mirror ? view().end().file.empty() : view().gtid_executed().empty(); }

std::uint64_t LocalLog::generation() const {
  const std::lock_guard lock(mutex_);
  return generation_;
}

std::shared_ptr<Log> LocalLog::current() const {
  const std::lock_guard lock(mutex_);
  return log_;
}

std::shared_ptr<Log> LocalLog::writer() {
  if (auto log = current()) {
    try {
      log->flush();
      return log;
    } catch (const Error& error) {
      abandon(log, error);
    }
  }
  const std::lock_guard lock(mutex_);
  if (!log_) {
    room_.demand_room();
    open();
    report(Severity::info, "the log is open again");
  }
  return log_;
}

void LocalLog::abandon(const std::shared_ptr<Log>& failed, const Error& cause) {
  const std::lock_guard lock(mutex_);
  if (log_ != failed) return;  // Another thread has already dealt with this failure.
  report(Severity::error, cat("closing the log to recover it: ", explain(cause)));
  encryption_ = failed->encryption();
  // Reopening a mirror creates no new file, so it wastes no room and never counts as in vain.
  if (RoomCheck::is_about_room(cause)) room_.note_full(!options_.mirror && view_->gtid_executed() == gtids_at_opening_);
  log_.reset();
  try {
    failed->close();
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch): it repeats the cause, and gives up the lock all the same.
  }
}

void LocalLog::begin_after(const GtidSet& gtids) {
  const auto log = writer();
  const std::lock_guard lock(mutex_);
  ++generation_;
  log->set_gtid_purged(gtids, kind_);
}

LocalLog::Purged LocalLog::purge(PurgeRule rule, std::chrono::milliseconds patience, const std::stop_token& stop) {
  if (before_purge_) before_purge_();
  Purged purged;
  rule.is_archived = [&](const std::string& name) {
    if (archive_.has && !archive_.has(name)) purged.unarchived = name;
    return purged.unarchived.empty();
  };
  // The wait for a proof comes between the purges, so that it holds no lock.
  for (std::string proven;; proven = std::exchange(purged.unarchived, {})) {
    std::ranges::copy(remove_by(rule), std::back_inserter(purged.removed));
    const bool may_go_on = !purged.unarchived.empty() && purged.unarchived != proven && !stop.stop_requested();
    if (!may_go_on || !archive_.prove || !archive_.prove(purged.unarchived, patience)) return purged;
  }
}

std::vector<std::string> LocalLog::remove_by(const PurgeRule& rule) {
  if (const auto log = current()) {
    try {
      log->flush();
    } catch (const Error& error) {
      abandon(log, error);
    }
  }
  std::unique_lock lock(mutex_);
  if (const auto log = log_) {
    lock.unlock();
    return log->purge(rule, kind_);
  }
  // A full disk keeps the log from opening, and purging is the way out of that.
  // The purge is forced: the last file looks in use only because this server failed to close it.
  std::vector<std::string> removed = binvault::purge(directory_, rule, nullptr, Force::yes);
  if (removed.empty()) return removed;
  view_closed_files();
  return removed;
}

bool LocalLog::encryption() const {
  if (read_only_) {
    const std::vector<FileInfo> files = view().files();
    return !files.empty() && files.back().key_id;
  }
  const std::lock_guard lock(mutex_);
  return log_ ? log_->encryption() : encryption_;
}

CacheCounters LocalLog::cache_counters(CacheKind cache) const {
  const auto log = current();
  return log ? log->cache_counters(cache) : CacheCounters{};
}

binlog::SyncTimes LocalLog::sync_times() const {
  const auto log = current();
  return log ? binlog::Engine::of(*log).writer(kind_).tail().sync_times() : binlog::SyncTimes{};
}

void LocalLog::check_log() const {
  const auto log = current();
  if (!log) throw Error(ErrorCode::io, disk_full() ? "its disk is full" : "it has failed, and is not open again yet");
  binlog::Engine::of(*log).writer(kind_).tail().check();
}

bool LocalLog::disk_full() const {
  const std::lock_guard lock(mutex_);
  return !log_ && room_.full();
}

void LocalLog::withdraw() {
  if (const auto log = current()) log->withdraw();
}

void LocalLog::close() {
  const auto log = current();
  if (!log) return;
  log->close();
  const std::lock_guard lock(mutex_);
  log_.reset();
}

}  // namespace binvault::replication

#include "binlog/write/engine.h"

#include <algorithm>

#include "base/cat.h"
#include "binlog/maintenance/directory_lock.h"
#include "binlog/maintenance/key_rotation.h"
#include "binlog/maintenance/key_write_back.h"
#include "binlog/scan/file_head.h"
#include "binlog/storage/discovery.h"
#include "binlog/storage/manifest_folder.h"
#include "binlog/storage/mirror_mark.h"
#include "binlog/storage/records.h"
#include "binlog/storage/server_uuid.h"
#include "binlog/write/open_checks.h"
#include "binvault/diagnostics.h"
#include "io/files.h"
#include "keyring/entries/key_id.h"

namespace binvault::binlog {
namespace {

io::Path local_directory(const io::Path& directory) {
  if (!io::is_url(directory)) return std::filesystem::absolute(directory);
  throw Error(ErrorCode::invalid_argument, cat(directory, " is a URL, which can only be read"));
}

/// Removes the files, the identity and the keys that a directory's first start made. Does nothing if a log has a
/// transaction, or cannot be read, which the next start reports. The caller holds the directory's lock.
void undo_first_start(const io::Path& directory, Keyring* keyring, const Uuid& server, bool remove_directory) {
  for (const io::Path& path : all_logs_in(directory)) {
    const auto head = FileHead::read_or_skip(Unreadable::damaged | Unreadable::no_key, StoredFile::at(path), keyring);
    if (!head || head->content != FileHead::Content::nothing) return;
  }
  // The index goes first, so that a crash leaves logs that are found without one.
  for (const FoundSet& set : sets_in(directory)) {
    if (set.has_index) io::fs().remove(set.index_path);
    for (const IndexEntry& entry : set.entries) remove_log(directory, entry.name);
    remove_records(directory, names_of(set.entries));
  }
  remove_record_folders(directory);
  io::fs().remove(mirror_mark_in(directory));
  io::fs().remove(directory / "auto.cnf");
  io::fs().sync_directory(directory);
  io::fs().remove_empty_directory(directory / manifest_folder);
  if (remove_directory) io::fs().remove_empty_directory(directory);

  std::vector<std::string> own;
  for (const KeyInfo& key : keyring != nullptr ? keyring->list() : std::vector<KeyInfo>()) {
    if (const auto id = keyring::KeyId::parse(key.id); id && id->server == server) own.push_back(key.id);
  }
  if (!own.empty()) keyring->remove(own);
}

}  // namespace

bool Engine::check(const io::Path& directory, const LogOptions& options) {
  check_options(options);
  io::Path nearest = local_directory(directory);
  while (!io::exists(nearest)) nearest = nearest.parent_path();
  // Creating a nameless file proves that the directory is writable, and leaves no trace.
  try {
    static_cast<void>(io::fs().create_nameless(nearest));
  } catch (const Error& error) {
    if (io::exists(directory)) throw;
    throw Error(error.code(), cat(directory, " does not exist, and cannot be made: ", error.what()),
                "check the path, or make the directory for this user");
  }
  if (!options.spill_directory.empty()) static_cast<void>(io::fs().create_nameless(options.spill_directory));
  if (!io::exists(directory)) return true;
  static_cast<void>(directory_uuid(directory));
  check_mirror(directory, options);
  try {
    static_cast<void>(io::fs().lock_directory(directory));
  } catch (const Error& error) {
    if (error.code() != ErrorCode::locked) throw;
    return false;
  }
  check_no_writer(directory, options.keyring.get(), force_for_writer(directory));
  static_cast<void>(choose_sets(directory, preview_recovery(directory, options.keyring.get()), options));
  return true;
}

Engine::Engine(const io::Path& directory, LogOptions options)
    : directory_(local_directory(directory)), options_(std::move(options)) {
  check_options(options_);
  made_directory_ = !io::exists(directory_);
  io::make_directories(directory_);
  directory_lock_ = lock_log_directory(directory_, options_.keyring.get(), force_for_writer(directory_));
  check_mirror(directory_, options_);
  try_to_write_back_keys(options_.keyring.get(), directory_);
  const Recovery recovery = recover_locked(directory_, options_.keyring.get(), Force::no);
  for (const std::string& change : recovery.changes) report(Severity::warning, change);
  first_start_ = recovery.sets.empty() && !directory_uuid(directory_);
  uuid_ = ensure_identity(directory_);

  const auto [binary, relay] = choose_sets(directory_, recovery.sets, options_);
  if (options_.mirror) {
    if (!is_mirror(directory_)) mark_as_mirror(directory_);
    writers_.push_back(&mirror_.emplace(binary, options_));
  } else if (options_.binary_log) {
    writers_.push_back(&binary_.emplace(binary, options_, uuid_));
  }
  if (options_.relay_log) writers_.push_back(&relay_.emplace(relay, options_));

  std::string key_id;
  if (options_.encryption) {
    key_id =
        (options_.rotate_key_at_startup ? add_directory_key : directory_key)(directory_, keyring_of(options_), uuid_)
            .id;
  }
  start_files(key_id);
}

BinaryLog& Engine::binary() {
  if (mirror_) throw Error(ErrorCode::invalid_argument, "a mirror's files and transactions are its source's alone");
  if (!binary_) throw Error(ErrorCode::invalid_argument, "this log was opened without a binary log");
  return *binary_;
}

RelayLog& Engine::relay() {
  if (!relay_) throw Error(ErrorCode::invalid_argument, "this log was opened without a relay log");
  return *relay_;
}

MirrorLog& Engine::mirror() {
  if (!mirror_) throw Error(ErrorCode::invalid_argument, "this log was not opened as a mirror");
  return *mirror_;
}

LogWriter& Engine::writer(LogKind kind) {
  if (mirror_ && kind == LogKind::binary) return *mirror_;
  return rotating(kind);
}

RotatingLog& Engine::rotating(LogKind kind) {
  if (kind == LogKind::binary) return binary();
  return relay();
}

std::unique_lock<std::mutex> Engine::begin_maintenance() {
  std::unique_lock lock(maintenance_mutex_);
  for (LogWriter* writer : writers_) static_cast<void>(writer->tail().lock());
  try_to_write_back_keys(options_.keyring.get(), directory_);
  return lock;
}

void Engine::start_files(const std::string& key_id) {
  // Both files are made before either counts, so that the two logs change together or not at all.
  std::vector<GroupCommit::Lock> locks;
  std::vector<std::function<void()>> changes;
  for (LogWriter* writer : writers_) {
    locks.push_back(writer->tail().lock());
    changes.push_back(writer->prepare_for_key(key_id));
  }
  try {
    for (const auto& change : changes) change();
  } catch (const std::exception& error) {
    for (LogWriter* writer : writers_) writer->tail().fail(error);
    throw;
  }
  encryption_ = !key_id.empty();
}

void Engine::wait(GroupCommit::Sync sync) {
  for (LogWriter* writer : writers_) writer->tail().wait(writer->tail().lock(), sync);
}

void Engine::close(Closing closing) {
  const std::lock_guard lock(maintenance_mutex_);
  const auto directory_lock = std::move(directory_lock_);
  if (directory_lock) write_back_or_rescue_keys(options_.keyring.get(), directory_);
  std::exception_ptr failure;
  for (LogWriter* writer : writers_) {
    try {
      writer->close();
    } catch (...) {
      if (!failure) failure = std::current_exception();
    }
  }
  if (failure) std::rethrow_exception(failure);
  if (closing != Closing::withdraw) return;
  const bool unused = std::ranges::none_of(writers_, [](LogWriter* writer) { return writer->tail().has_commits(); });
  if (directory_lock && first_start_ && unused)
    undo_first_start(directory_, options_.keyring.get(), uuid_, made_directory_);
}

void Engine::rotate(LogKind kind) {
  RotatingLog& log = rotating(kind);
  try_to_write_back_keys(options_.keyring.get(), directory_);
  const auto lock = log.tail().lock();
  log.rotate(log.style());
}

std::vector<std::string> Engine::purge(const PurgeRule& rule, LogKind kind) {
  const std::lock_guard lock(maintenance_mutex_);
  return writer(kind).purge(rule);
}

void Engine::set_gtid_purged(const GtidSet& gtids, LogKind kind) {
  const std::lock_guard lock(maintenance_mutex_);
  rotating(kind).set_gtid_purged(gtids);
}

history::Fork Engine::fork(history::Fork fork, LogKind kind) { return rotating(kind).fork(std::move(fork)); }

void Engine::set_encryption(bool on) {
  const auto lock = begin_maintenance();
  if (on != encryption_) start_files(on ? directory_key(directory_, keyring_of(options_), uuid_).id : "");
}

KeyRotation Engine::rotate_master_key() {
  const auto lock = begin_maintenance();
  if (!encryption_) throw Error(ErrorCode::invalid_argument, "the master key cannot rotate while encryption is off");
  return rotate_keys(directory_, keyring_of(options_), uuid_,
                     [this](const std::string& key_id) { start_files(key_id); });
}

PendingTransaction Engine::make_pending(CacheKind kind) {
  return {kind == CacheKind::transaction ? options_.transaction_cache : options_.statement_cache,
          SpillFile(options_.spill_directory.empty() ? directory_ : options_.spill_directory,
                    [this] { return encryption(); })};
}

void Engine::count_use(CacheKind kind, bool spilled) noexcept {
  Counters& counters = counters_[static_cast<std::size_t>(kind)];
  counters.use.fetch_add(1, std::memory_order_relaxed);
  if (spilled) counters.disk_use.fetch_add(1, std::memory_order_relaxed);
}

CacheCounters Engine::counters(CacheKind kind) const noexcept {
  const Counters& counters = counters_[static_cast<std::size_t>(kind)];
  return {counters.use, counters.disk_use};
}

}  // namespace binvault::binlog

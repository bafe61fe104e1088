#include "binlog/maintenance/key_rotation.h"

#include "base/cat.h"
#include "binlog/maintenance/directory_lock.h"
#include "binlog/maintenance/log_search.h"
#include "binlog/scan/file_head.h"
#include "binlog/storage/discovery.h"
#include "binlog/storage/mirror_mark.h"
#include "binlog/storage/server_uuid.h"
#include "io/files.h"
#include "keyring/entries/key_id.h"

namespace binvault {
namespace binlog {
namespace {

/// How many files share one write of the rewrap record. All of them are open at once.
constexpr std::size_t rewrap_batch_size = 256;

/// Puts every encrypted log of a directory under one key, newest first. A header holds the only copy of its file's
/// password, so the old and new headers of each batch are synced to the `RewrapRecord` before any is overwritten.
/// Readers fall back on that record, and the next writer repairs torn headers from it.
class Rewrapper {
 public:
  Rewrapper(const io::Path& directory, Keyring& keyring, const keyring::MasterKey& key)
      : directory_(directory), keyring_(keyring), key_(key), result_{key.id} {}

  KeyRotation run() && {
    for (const io::Path& path : all_logs_in(directory_)) {
      attempt(path.filename(), [&] { take(path); });
      if (batch_.size() == rewrap_batch_size) write_batch();
    }
    write_batch();
    maybe_torn_.empty() ? RewrapRecord::drop(directory_) : RewrapRecord{key_.id, maybe_torn_}.save(directory_);
    return std::move(result_);
  }

 private:
  struct Job {
    LogFile file;
    HeaderChange change;
    io::Status status;
    bool written = false;
  };

  bool attempt(const std::string& file, const std::function<void()>& step) {
    try {
      step();
      return true;
    } catch (const Error& error) {
      result_.problems.push_back({file, error});
      return false;
    }
  }

  void take(const io::Path& path) {
    if (const std::string id = LogFile::open_locked(StoredFile::at(path)).key_id(); id.empty() || id == key_.id) return;
    LogFile file = LogFile::open(path, &keyring_, io::Access::write);
    const io::Status status = file.disk_file().status();
    if (status.links > 1) {
      throw Error(ErrorCode::invalid_argument,
                  cat(file.name(), " has another hard link, whose header would change too"),
                  "replace the other link by a copy, and rotate again");
    }
    HeaderChange change = file.plan_rewrap(key_);
    batch_.push_back({std::move(file), std::move(change), status});
  }

  void write_batch() {
    if (batch_.empty()) return;
    RewrapRecord record{key_.id, maybe_torn_};
    for (const Job& job : batch_) record.changes.push_back(job.change);
    record.save(directory_);

    // All writes are under way before the first sync waits.
    for (Job& job : batch_) {
      io::File& file = job.file.disk_file();
      job.written = attempt(job.change.file, [&] { file.write(io::FileOffset{0}, job.change.after); });
      file.set_modified(job.status.modified + rewrap_time_step);
      file.start_writeback(io::FileOffset{0}, sizeof(HeaderBytes));
    }
    for (Job& job : batch_) {
      if (job.written && attempt(job.change.file, [&] { job.file.sync(); })) {
        ++result_.rewrapped;
      } else {
        maybe_torn_.push_back(job.change);
      }
    }
    batch_.clear();
  }

  const io::Path& directory_;
  Keyring& keyring_;
  const keyring::MasterKey& key_;
  KeyRotation result_;
  std::vector<Job> batch_;
  std::vector<HeaderChange> maybe_torn_;
};

/// Whether a torn write of this change could have left `header`. If not, someone else has changed it since.
bool could_be_torn(const HeaderBytes& header, const HeaderChange& change) {
  bool mixture = true;
  for (std::size_t i = 0; i < header.size(); ++i) {
    mixture &= header[i] == change.before[i] || header[i] == change.after[i] || header[i] == 0;
  }
  try {
    const std::string key_id = Header::decode(header, change.file).key_id;
    return mixture || key_id == Header::decode(change.before, change.file).key_id ||
           key_id == Header::decode(change.after, change.file).key_id;
  } catch (const Error&) {
    return true;
  }
}

/// A crash just after a header's write leaves its file with the time of the rotation, which would hold up every purge
/// by age. The file's own time is lost then, so it gets the next file's.
auto last_written(const io::Path& directory, const std::string& name, const io::Status& status) {
  const auto log = LogName::parse(name);
  const auto next = log ? io::fs().status(directory / log->next().to_string()) : std::nullopt;
  const auto record = io::fs().status(RewrapRecord::path_in(directory));
  const bool touched = record && status.modified >= record->modified;
  return touched && next ? std::min(status.modified, next->modified) : status.modified;
}

/// Makes each recorded header whole and durable: the new header where that is complete, and else the old one.
void repair_headers(const io::Path& directory, const RewrapRecord& record) {
  for (const HeaderChange& change : record.changes) {
    if (!io::exists(directory / change.file)) continue;
    const auto file = io::fs().open(directory / change.file, io::Access::write);
    const io::Status status = file->status();
    HeaderBytes header{};
    crypto::Block fingerprint{};
    file->read(io::FileOffset{0}, header);
    file->read(io::FileOffset{header.size()}, fingerprint);
    if (fingerprint != change.fingerprint || !could_be_torn(header, change)) continue;
    // Written even where it reads right: after a failed sync, the page cache may hold what the disk does not.
    file->write(io::FileOffset{0}, header == change.after ? change.after : change.before);
    file->set_modified(last_written(directory, change.file, status) + rewrap_time_step);
    file->sync();
  }
}

std::uint32_t highest_in_headers(const io::Path& directory, const Uuid& server) {
  std::uint32_t highest = 0;
  for (const io::Path& path : all_logs_in(directory)) {
    const auto id = keyring::KeyId::parse(key_named_by(path));
    if (id && id->server == server) highest = std::max(highest, id->number);
  }
  return highest;
}

void check_at_rest(const io::Path& directory, Keyring& keyring) {
  if (is_mirror(directory)) return;  // A mirror's last file stays flagged, and its writer takes the lock.
  for (const FoundSet& set : discover(directory)) {
    const io::Path last = directory / set.entries.back().name;
    // The rotation reports a missing or damaged file. A missing key stops it here, since the key hides the flag.
    const auto head = FileHead::read_or_skip(Unreadable::missing | Unreadable::damaged, StoredFile::at(last), &keyring);
    if (!head || !head->in_use) continue;
    throw Error(ErrorCode::locked, cat(last, " is flagged in use"),
                "stop its server; if that has crashed, start and stop it, or run `binvault recover`");
  }
}

}  // namespace

keyring::MasterKey directory_key(const io::Path& directory, Keyring& keyring, const Uuid& server) {
  return keyring::current_master_key(keyring, server, highest_in_headers(directory, server));
}

keyring::MasterKey add_directory_key(const io::Path& directory, Keyring& keyring, const Uuid& server) {
  return keyring::add_master_key(keyring, keyring::next_key_id(keyring, server, highest_in_headers(directory, server)));
}

KeyRotation rotate_keys(const io::Path& directory, Keyring& keyring, const Uuid& server,
                        const std::function<void(const std::string&)>& key_added) {
  if (const auto unfinished = RewrapRecord::load(directory)) repair_headers(directory, *unfinished);
  // The record comes before the key, so that after a crash the next writer knows to finish the rotation.
  const std::string id = keyring::next_key_id(keyring, server, highest_in_headers(directory, server));
  RewrapRecord{id}.save(directory);
  std::optional<keyring::MasterKey> key;
  try {
    key = keyring::add_master_key(keyring, id);
  } catch (const Error& error) {
    if (error.code() != ErrorCode::io) RewrapRecord::drop(directory);  // After a failed write, the key may be there.
    throw;
  }
  key_added(id);
  return Rewrapper(directory, keyring, *key).run();
}

std::optional<KeyRotation> finish_rotation(const io::Path& directory, Keyring* keyring) {
  const auto record = RewrapRecord::load(directory);
  if (!record) return std::nullopt;
  if (record->changes.empty() && keyring != nullptr && !keyring->fetch(record->key_id)) {
    RewrapRecord::drop(directory);
    return std::nullopt;
  }
  const auto key =
      keyring::fetch_master_key(keyring, record->key_id, cat("the unfinished key rotation in ", directory));
  repair_headers(directory, *record);
  return Rewrapper(directory, *keyring, key).run();
}

}  // namespace binlog

KeyRotation rotate_master_key(const std::filesystem::path& directory, Keyring& keyring, Rewrap rewrap, Force force) {
  const auto lock = binlog::lock_log_directory(directory, &keyring, force);
  binlog::check_at_rest(directory, keyring);
  const Uuid server = binlog::ensure_identity(directory);
  if (rewrap == Rewrap::yes) return binlog::rotate_keys(directory, keyring, server, [](const std::string&) {});
  static_cast<void>(binlog::finish_rotation(directory, &keyring));
  return {binlog::add_directory_key(directory, keyring, server).id};
}

}  // namespace binvault

#include "binlog/maintenance/rewrap.h"

#include "base/cat.h"
#include "binlog/storage/discovery.h"
#include "binlog/storage/log_file.h"
#include "binlog/storage/log_name.h"
#include "io/files.h"

namespace binvault::binlog {
namespace {

/// Files that share one write of the record. All are open at once.
constexpr std::size_t rewrap_batch_size = 256;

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
    doubtful_.empty() ? RewrapRecord::drop(directory_) : RewrapRecord{key_.id, doubtful_}.save(directory_);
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
    RewrapRecord record{key_.id, doubtful_};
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
        doubtful_.push_back(job.change);
      }
    }
    batch_.clear();
  }

  const io::Path& directory_;
  Keyring& keyring_;
  const keyring::MasterKey& key_;
  KeyRotation result_;
  std::vector<Job> batch_;
  std::vector<HeaderChange> doubtful_;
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
/// by age. The file's own time is lost then, and the next file's is the nearest.
auto last_written(const io::Path& directory, const std::string& name, const io::Status& status) {
  const auto log = LogName::parse(name);
  const auto next = log ? io::fs().status(directory / log->next().to_string()) : std::nullopt;
  const auto record = io::fs().status(RewrapRecord::path_in(directory));
  const bool touched = record && status.modified >= record->modified;
  return touched && next ? std::min(status.modified, next->modified) : status.modified;
}

}  // namespace

KeyRotation rewrap_headers(const io::Path& directory, Keyring& keyring, const keyring::MasterKey& key) {
  return Rewrapper(directory, keyring, key).run();
}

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

}  // namespace binvault::binlog

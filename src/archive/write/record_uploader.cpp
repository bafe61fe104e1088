#include "archive/write/record_uploader.h"

#include <algorithm>

#include "archive/layout/archived_records.h"
#include "base/backwards.h"
#include "binlog/storage/log_storage.h"
#include "binlog/storage/tolerate.h"

namespace binvault::archive {
namespace {

using binlog::LogFile;
using binlog::RecordName;
using binlog::Unreadable;

constexpr std::chrono::seconds completeness_interval{30};

std::optional<Buffer> read_local_record(const LogFile& log, const RecordName& name) {
  return tolerate(Unreadable::missing, [&] { return log.stored().storage->read_record(name); });
}

}  // namespace

std::set<RecordName>& RecordUploader::archived() {
  if (!archived_) {
    const std::vector<RecordName> names = list_archived_records(lease_.store());
    archived_.emplace(names.begin(), names.end());
  }
  return *archived_;
}

std::optional<LogFile> RecordUploader::owner_of(const RecordName& name, binlog::Files files) {
  const auto file = std::ranges::find(files, name.log, &binlog::StoredFile::name);
  const auto status = file != files.end() ? (*file)->status() : std::nullopt;
  if (!status || (foreign_.contains(name) && foreign_[name] == status->identity)) return std::nullopt;
  auto log = tolerate(Unreadable::missing | Unreadable::damaged | Unreadable::no_key,
                      [&] { return LogFile::open(**file, keyring_); });
  if (!log || name.belongs_to(*log)) return log;
  foreign_[name] = status->identity;
  return std::nullopt;
}

void RecordUploader::send(const LogFile& log, const RecordName& name) {
  const std::optional<Buffer> sealed = read_local_record(log, name);
  if (!sealed) return;
  lease_.hold();
  lease_.upload_state().note_bytes(sealed->size());
  // A record never changes, so one that has the key already is the same.
  static_cast<void>(lease_.store().create(name.path(), sealed->bytes()));
  archived().insert(name);
}

void RecordUploader::send_for(const LogFile& log) {
  const std::vector<RecordName> names = lasting_records_of(log);
  const std::lock_guard lock(mutex_);
  for (const RecordName& name : names) {
    if (!archived().contains(name)) send(log, name);
  }
}

void RecordUploader::send_for(binlog::Files files) {
  if (files.empty()) return;
  const std::vector<RecordName> names = files.back()->storage->list_records({});
  const std::lock_guard lock(mutex_);
  for (const RecordName& name : names) {
    if (name.kind == completeness_kind || archived().contains(name)) continue;
    if (const auto log = owner_of(name, files)) send(*log, name);
  }
}

std::size_t RecordUploader::repair(const LogFile& log) {
  const std::lock_guard lock(mutex_);
  std::size_t count = 0;
  for (const RecordName& name : lasting_records_of(log)) {
    if (has_archived_record(lease_.store(), log, name)) continue;
    const std::optional<Buffer> sealed = read_local_record(log, name);
    if (!sealed) continue;
    static_cast<void>(binlog::unseal_record(name, sealed->bytes(), log.password()));
    lease_.hold();
    lease_.put_or_replace(name.path(), sealed->bytes());
    ++count;
  }
  return count;
}

std::optional<RecordUploader::Completeness> RecordUploader::due_completeness(binlog::Files files, bool final) {
  const std::lock_guard lock(mutex_);
  if (files.empty() || (!final && std::chrono::steady_clock::now() < next_completeness_)) return std::nullopt;
  std::vector<RecordName> names = files.back()->storage->list_records(completeness_kind);
  std::ranges::stable_sort(names, {}, &RecordName::number);
  for (const RecordName& name : backwards(names)) {
    if (archived().contains(name)) break;
    const auto log = owner_of(name, files);
    if (auto sealed = log ? read_local_record(*log, name) : std::nullopt) return Completeness{name, std::move(*sealed)};
  }
  return std::nullopt;
}

std::vector<std::string> RecordUploader::send(const Completeness& record) {
  const std::lock_guard lock(mutex_);
  lease_.hold();
  static_cast<void>(lease_.store().create(record.name.path(), record.sealed.bytes()));
  next_completeness_ = std::chrono::steady_clock::now() + completeness_interval;
  std::vector<std::string> outdated;
  std::erase_if(archived(), [&](const RecordName& name) {
    const bool older = name.kind == completeness_kind && name.number < record.name.number;
    if (older) outdated.push_back(name.path());
    return older;
  });
  archived().insert(record.name);
  return outdated;
}

}  // namespace binvault::archive

#include "binlog/maintenance/copy_target.h"

#include "binlog/history/compare.h"
#include "binlog/maintenance/key_rotation.h"
#include "binlog/maintenance/verifier.h"
#include "io/files.h"
#include "io/set_aside.h"

namespace binvault::binlog {
namespace {

using std::chrono::seconds;

/// How far key rotations may have moved a copy's time past its source's.
constexpr auto greatest_lead = 1000 * rewrap_time_step;
/// A copy that does not pass is dated this much earlier, so that every update reads it and reports it again.
constexpr seconds suspect_lag{1};

}  // namespace

CopyTarget::CopyTarget(const StoredFile& source, const io::Path& directory, const Keys& keys)
    : source_(source),
      path_(directory / source.name),
      keys_(keys),
      source_time_(source.status().value_or(io::Status{}).modified),
      old_status_(io::fs().status(path_)) {
  for (Keyring* keyring : {keys.directory, keys.source}) {
    if (!old_status_ || old_) break;
    old_keyring_ = keyring;
    old_ = tolerate(Unreadable::missing | Unreadable::damaged | Unreadable::no_key, [&] {
      LogFile old = LogFile::open(path_, keyring);
      static_cast<void>(old.manifest());
      return old;
    });
  }
}

std::optional<LogFile> CopyTarget::matching_source() {
  const std::string key_id = keys_.key != nullptr ? keys_.key->id : "";
  if (!old_ || old_keyring_ != keys_.directory || old_->key_id() != key_id) return std::nullopt;
  LogFile source = LogFile::open(source_, keys_.source);
  return history::have_same_start(source, *old_) ? std::optional(std::move(source)) : std::nullopt;
}

bool CopyTarget::looks_current() {
  if (!old_status_) return false;
  const auto lead = old_status_->modified - source_time_;
  if (lead < seconds(0) || lead > greatest_lead || lead % rewrap_time_step != seconds(0)) return false;
  const auto source = matching_source();
  return source && (source->packed() || source->size() == old_->size());  // A compressed file's size is costly.
}

bool CopyTarget::is_current() {
  auto source = matching_source();
  return source && source->size() == old_->size() && history::begins_with(*source, *old_);
}

void CopyTarget::confirm(Verdict verdict) {
  // Keep a later time: a key rotation may have set it, so that rsync copies the new header.
  if (verdict.passes && old_status_->modified >= source_time_) return;
  old_->disk_file().set_modified(verdict.passes ? source_time_ : source_time_ - suspect_lag);
}

bool CopyTarget::is_continued_by(LogFile& copy) {
  if (!old_status_ || old_status_->size == 0) return true;
  return old_ && old_->size() <= copy.size() && history::begins_with(copy, *old_);
}

bool CopyTarget::is_better_than(LogFile& copy, Verdict verdict) {
  if (verdict.sound || !old_ || is_continued_by(copy)) return false;
  const ByteSink discard = [](Bytes) {};
  return Verifier(old_keyring_).check(StoredFile::at(path_), true, discard, true);
}

CopyTarget::Time CopyTarget::time_for(LogFile& copy, Verdict verdict) const {
  if (!verdict.passes) return source_time_ - suspect_lag;
  // Use the source's time, for purges by age. But rsync would skip a new file with the old one's size and time.
  Time time = source_time_;
  if (old_status_ && old_status_->size == copy.disk_file().status().size &&
      old_status_->modified - time < greatest_lead) {
    while (std::chrono::floor<seconds>(time) <= old_status_->modified) time += rewrap_time_step;
  }
  return time;
}

std::optional<io::Path> CopyTarget::publish(LogFile& copy, Verdict verdict, Overwrite overwrite,
                                            const std::function<void(bool)>& make_way) {
  std::optional<io::Path> kept;
  if (overwrite == Overwrite::yes && !is_continued_by(copy)) {
    kept = io::set_aside(path_, io::Content::log, io::Disposal::unlinked);
  }
  copy.disk_file().set_modified(time_for(copy, verdict));
  make_way(kept.has_value());
  io::publish_durably(copy.disk_file(), path_, old_status_ ? overwrite : Overwrite::no);
  return kept;
}

}  // namespace binvault::binlog

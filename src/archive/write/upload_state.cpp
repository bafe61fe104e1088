#include "archive/write/upload_state.h"

#include "base/text.h"

namespace binvault::archive {
namespace {

/// Long enough for retention to come round again.
constexpr std::chrono::minutes proof_lifetime{1};
/// A copy that could not be repaired is not worth reading again sooner.
constexpr std::chrono::minutes doubt_lifetime{15};

bool is_still_the_end(const UploadState::LogEnd& log_end) try {
  if (!log_end.file) return true;
  const binlog::StoredFile& file = *log_end.file;
  return UploadState::LogEnd::of(log_end.file).size == log_end.size &&
         !file.sibling(file.origin.value_or(binlog::LogName{}).next().to_string()).present();
} catch (const Error&) {
  return false;
}

}  // namespace

UploadState::LogEnd UploadState::LogEnd::of(const binlog::FileRef& last) {
  LogEnd log_end{last};
  log_end.size = last->status().value_or(io::Status{}).size;
  return log_end;
}

void UploadState::start_over(std::set<std::string> uploaded, io::Path directory) {
  const std::lock_guard lock(mutex_);
  uploaded_ = std::move(uploaded);
  directory_ = std::move(directory);
  findings_.clear();
  problems_.clear();
}

void UploadState::note_closed(const std::string& file) {
  const std::lock_guard lock(mutex_);
  uploaded_.insert(file);
  findings_.erase(file);
  checked_.erase(file);
  ++uploaded_files_;
}

void UploadState::note_whole_in_pieces(const std::string& file) {
  const std::lock_guard lock(mutex_);
  uploaded_.insert(file);
}

void UploadState::note_proven(const binlog::history::CopyProof& proof) { note_dispensable(proof.name()); }

void UploadState::note_dispensable(const std::string& file) {
  const std::lock_guard lock(mutex_);
  findings_[file] = {Standing::removable, Clock::now() + proof_lifetime};
}

void UploadState::note_suspect(const std::string& file) {
  const std::lock_guard lock(mutex_);
  findings_[file] = {Standing::needed, Clock::now() + doubt_lifetime};
  checked_.erase(file);
  suspects_.insert(file);
}

void UploadState::note_repaired(const std::string& file) {
  const std::lock_guard lock(mutex_);
  uploaded_.insert(file);
  findings_.erase(file);
  problems_.erase(file);
}

std::set<std::string> UploadState::take_suspects() {
  const std::lock_guard lock(mutex_);
  return std::exchange(suspects_, {});
}

void UploadState::note_checked(const std::string& file, const Generation& generation, std::uint64_t end) {
  const std::lock_guard lock(mutex_);
  checked_[file] = {piece_key(file, generation, {}), end};
}

std::uint64_t UploadState::checked(const std::string& file, const Generation& generation) const {
  const std::lock_guard lock(mutex_);
  const auto found = checked_.find(file);
  return found != checked_.end() && found->second.first == piece_key(file, generation, {}) ? found->second.second : 0;
}

bool UploadState::is_first_time(const std::string& what) {
  const std::lock_guard lock(mutex_);
  return happened_.insert(what).second;
}

bool UploadState::has_happened(const std::string& what) const {
  const std::lock_guard lock(mutex_);
  return happened_.contains(what);
}

void UploadState::note_end(const Position& end) {
  const std::lock_guard lock(mutex_);
  status_.file = end.file;
  status_.position = end.offset;
}

void UploadState::note_bytes(std::uint64_t count) {
  const std::lock_guard lock(mutex_);
  status_.uploaded_bytes += count;
}

bool UploadState::note_problem(const std::string& file, const Error& error) {
  const std::lock_guard lock(mutex_);
  return problems_.insert_or_assign(file, error).second;
}

void UploadState::clear_problem(const std::string& file) {
  const std::lock_guard lock(mutex_);
  problems_.erase(file);
}

void UploadState::note_caught_up(const LogEnd& log_end) {
  const std::lock_guard lock(mutex_);
  status_.state = ArchiveStatus::State::working;
  status_.error.clear();
  // Transactions that a fault in the last file hides are not there.
  if (log_end.file && problems_.contains(log_end.file->name)) return;
  caught_up_ = log_end;
  ever_caught_up_ = true;
}

void UploadState::note_failure(ArchiveStatus::State state, std::string error) {
  const std::lock_guard lock(mutex_);
  status_.state = state;
  status_.error = std::move(error);
  // Another writer may have the archive by now, and prune or replace any file.
  if (state == ArchiveStatus::State::refused) uploaded_.clear();
}

void UploadState::note_first_content() {
  const std::lock_guard lock(mutex_);
  if (!caught_up_.file) ever_caught_up_ = false;
}

bool UploadState::has_problem(const std::string& file) const {
  const std::lock_guard lock(mutex_);
  return problems_.contains(file);
}

UploadState::Standing UploadState::standing(const std::string& file) const {
  const std::lock_guard lock(mutex_);
  if (!uploaded_.contains(file)) return Standing::needed;
  const auto found = findings_.find(file);
  return found != findings_.end() && Clock::now() < found->second.expires ? found->second.standing : Standing::unproven;
}

io::Path UploadState::directory() const {
  const std::lock_guard lock(mutex_);
  return directory_;
}

bool UploadState::is_uploaded(const std::string& file) const {
  const std::lock_guard lock(mutex_);
  return uploaded_.contains(file);
}

ArchiveStatus UploadState::status() const {
  const std::lock_guard lock(mutex_);
  const auto now = std::chrono::steady_clock::now();
  if (ever_caught_up_ && is_still_the_end(caught_up_)) caught_up_.time = now;
  ArchiveStatus status = status_;
  status.lag = std::chrono::ceil<std::chrono::milliseconds>(now - caught_up_.time);
  if (status.error.empty() && !problems_.empty()) status.error = explain(problems_.begin()->second);
  if (status.error.empty() && !suspects_.empty()) {
    status.error = "the archive's copy of " + *suspects_.begin() + " is not sound, and is about to be repaired";
  }
  return status;
}

Pushed UploadState::pushed() const {
  const std::lock_guard lock(mutex_);
  Pushed pushed{uploaded_files_, status_.uploaded_bytes};
  if (!status_.file.empty()) pushed.end = {status_.file, status_.position};
  for (const auto& [file, error] : problems_) pushed.problems.push_back({file, error});
  return pushed;
}

}  // namespace binvault::archive

#include "archive/write/copy_prover.h"

#include "archive/proof/archived_copy.h"
#include "base/cat.h"
#include "base/text.h"
#include "binvault/diagnostics.h"

namespace binvault::archive {

CopyProver::CopyProver(const Location& location, const PushOptions& options, ReaderKeys& reader_keys,
                       UploadState& upload_state)
    : options_(options),
      reader_keys_(reader_keys),
      upload_state_(upload_state),
      store_(open_store(location, [this] { return closing_.load(); })) {}

bool CopyProver::prove(const std::string& name, std::chrono::milliseconds patience) {
  using Standing = UploadState::Standing;
  std::unique_lock lock(mutex_);
  const Standing standing = upload_state_.standing(name);
  if (standing != Standing::unproven) return standing == Standing::removable;
  if (running_.insert(name).second) {
    queue_.add([this, name] {
      run(name);
      const std::lock_guard held(mutex_);
      running_.erase(name);
      finished_.notify_all();
    });
  }
  if (patience.count() == 0 || upload_state_.status().state == ArchiveStatus::State::failing) return false;
  return finished_.wait_for(lock, patience, [&] { return !running_.contains(name); }) &&
         upload_state_.standing(name) == Standing::removable;
}

void CopyProver::run(const std::string& name) try {
  const auto local = binlog::StoredFile::at(binlog::stored_path(upload_state_.directory() / name));
  if (!local.present()) return upload_state_.note_dispensable(name);
  const auto verdict = prove_archived(*store_, {local, options_.keyring.get()}, reader_keys_.fetch(*store_).get());
  if (verdict.proof) return upload_state_.note_proven(*verdict.proof);
  if (Contents(Listing{.meta = store_->list(meta_folder, "")}).is_pruned(local.origin.value_or(binlog::LogName{})) &&
      verdict.doubt == binlog::history::Doubt::missing) {
    return upload_state_.note_dispensable(name);
  }
  upload_state_.note_suspect(name);
} catch (const std::exception& failure) {
  if (closing_ || !upload_state_.is_first_time(cat("proof of ", name))) return;
  report(Severity::warning, cat("the archive's copy of ", name, " cannot be read back for now: ", explain(failure)));
}

}  // namespace binvault::archive

#pragma once

#include <mutex>

#include "archive/layout/claim.h"
#include "archive/layout/key_backups.h"
#include "archive/write/upload_state.h"

namespace binvault::archive {

/// A writer's claim on an archive. It also sends each master key up before any log that needs it. Any thread may call.
class WriterLease {
 public:
  /// Throws a `PushRefused` if the archive has another writer that this directory may not replace. Changes nothing. Its
  /// arguments must outlive it.
  WriterLease(ObjectStore& store, const Location& location, const Contents& contents, const io::Path& directory,
              const PushOptions& options, UploadState& upload_state);

  [[nodiscard]] ObjectStore& store() const noexcept { return store_; }
  [[nodiscard]] UploadState& upload_state() const noexcept { return upload_state_; }
  [[nodiscard]] bool mirror() const noexcept { return own_.mirror; }

  /// Claims the archive, if that is still to do, and throws unless it is still this writer's. Call it before each
  /// change.
  void hold();
  /// Has these master keys in the archive, with all others of their servers, as far as the keyring has them. An empty
  /// id is a plain file's.
  void offer_keys(const std::set<std::string>& key_ids);
  /// Sends up the key of a header that is about to go up. Throws unless the archive has that key afterwards.
  void secure(const std::string& key_id);
  /// Creates an object. Throws if one with other bytes has that key.
  void put(const std::string& key, Bytes content);

 private:
  [[nodiscard]] bool may_replace(const Claim& writer, const io::Path& directory) const;
  [[noreturn]] void throw_gone() const;
  [[nodiscard]] bool has_key(const std::string& key_id) const;
  void load_backups();

  ObjectStore& store_;
  const Location& location_;
  const PushOptions& options_;
  UploadState& upload_state_;
  Claim own_;
  std::uint64_t number_;  // The number of this writer's claim.
  bool claimed_ = false;

  std::mutex mutex_;
  std::optional<KeyBackups> backups_;
  std::optional<keyring::Entries> archived_keys_;  // Nothing if the last backup is under another passphrase.
  bool last_is_damaged_ = false;
};

}  // namespace binvault::archive

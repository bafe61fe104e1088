#pragma once

#include <atomic>
#include <mutex>
#include <set>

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
  [[nodiscard]] bool append_only() const noexcept { return options_.append_only; }
  /// The number of this writer's claim, once it has one.
  [[nodiscard]] std::uint64_t number() const noexcept { return number_; }

  /// Throws unless the store can be written, listed and read. Only the first call asks it.
  void probe();
  /// Probes the store and claims the archive, if that is still to do. Returns whether it has replaced another writer.
  bool claim();
  /// Gives the archive back to the writer that `claim` has replaced.
  void hand_back();
  /// Throws unless the archive is still this writer's. Call it before each change, and again before reporting it: a
  /// successor lists the archive after its claim, so it sees every change that passed the second call.
  void hold();
  /// Has these master keys in the archive, with all others of their servers, as far as the keyring has them. An empty
  /// id is a plain file's.
  void offer_keys(const std::set<std::string>& key_ids);
  /// Sends up the key of a header that is about to go up. Throws unless the archive has that key afterwards.
  void secure(const std::string& key_id);
  /// Sends the keys again if the archive's newest backup has gone, or with `reread` also if it is damaged.
  void check_keys(bool reread);
  /// Creates an object. Throws if one with other bytes has that key.
  void put(const std::string& key, Bytes content);
  /// For an object that may take the place of any that has its key.
  void put_or_replace(const std::string& key, Bytes content);
  /// Throws `OverwriteNeeded` if this writer is append-only.
  void demand_right_to_replace(const std::string& key) const;

 private:
  void win_election(std::uint64_t number);
  void write_claim(const Claim& claim);
  [[nodiscard]] bool may_replace(const Claim& writer, const io::Path& directory) const;
  [[noreturn]] void throw_gone() const;
  [[nodiscard]] bool has_key(const std::string& key_id) const;
  void load_backups();

  ObjectStore& store_;
  const Location& location_;
  const PushOptions& options_;
  UploadState& upload_state_;
  Claim own_;
  std::optional<Claim> replaced_;
  std::atomic<std::uint64_t> number_;
  std::atomic<bool> claimed_ = false;
  std::optional<objectstore::Guarantees> guarantees_;

  std::mutex mutex_;
  std::optional<KeyBackups> backups_;
  std::optional<keyring::Entries> archived_keys_;  // Nothing if the last backup is under another passphrase.
  std::optional<Object> last_backup_;
  std::set<std::string> offered_;
  bool last_is_damaged_ = false;
};

}  // namespace binvault::archive

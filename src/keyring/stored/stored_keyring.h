#pragma once

#include <mutex>

#include "io/file_system.h"
#include "keyring/entries/entries.h"

namespace binvault::keyring {

/// What every keyring in a file shares: it can give all its entries, and so be exported, backed up and merged.
class StoredKeyring : public KeyringFile {
 public:
  explicit StoredKeyring(const io::Path& path) : name_(path), path_(std::filesystem::absolute(path)) {}

  /// Throws `invalid_argument` for an implementation that is not the library's.
  [[nodiscard]] static StoredKeyring& from(KeyringFile& keyring);
  /// A consistent copy of what is stored now.
  [[nodiscard]] virtual Entries read_entries() = 0;

  /// A hint for a key that `fetch` did not find. Nothing selects the usual hint, which lists the server's keys.
  [[nodiscard]] virtual std::optional<std::string> hint_for_missing(const std::string& /*id*/) { return std::nullopt; }

  // The next three functions are for a keyring that keeps keys in memory, and whose store may be lost or replaced
  // meanwhile.

  /// Checks the store for lost keys now. `write_back` is called often and must not wait, so it may rely on this check.
  virtual void look_for_losses() {}
  /// Stores the `lost_keys`, and returns their ids.
  virtual std::vector<std::string> write_back(const std::function<bool(const std::string&)>& /*needed*/) { return {}; }
  /// For when `write_back` fails: saves the keys in memory to a new keyring beside the old one, under the same
  /// passphrase, and returns its path. Nothing if memory holds no keys, or they are saved already.
  virtual std::optional<io::Path> rescue() { return std::nullopt; }

  [[nodiscard]] std::string name() const final { return name_; }
  void export_to(const io::Path& path, Overwrite overwrite) final { export_as(path, overwrite, std::nullopt); }
  ExportFormat export_as(const io::Path& path, Overwrite overwrite, std::optional<ExportFormat> format) final;
  std::size_t backup_to(const io::Path& path, const std::optional<Secret>& passphrase, Overwrite overwrite) final;

  /// Records that a verified backup holds `entries`. A failure is only a warning.
  void note_backup(const Entries& entries);

  // The standing backup is the file that `keep_backup` keeps current. Without one, no backup is written or checked.

  void keep_backup(const io::Path& path, const Secret& passphrase);
  void check_backup(const io::Path& path, const Secret& passphrase);
  /// Runs `add` between two backups. The first is a trial, so that a new key is seldom left without a backup.
  void add_with_backup(const std::function<void()>& add);
  /// Backs up any key that a failed `add_with_backup` left out of the backup, or throws.
  void finish_backup();

 protected:
  [[nodiscard]] const io::Path& file() const noexcept { return path_; }
  virtual void mark_backed_up(const Entries& /*entries*/) {}

 private:
  struct StandingBackup {
    io::Path path;
    Secret passphrase;
    bool behind = false;
  };
  enum class Write { never, if_behind, always };

  void update_backup(const StandingBackup& backup, Write write);
  void update_backup_for_new_key(Write write);
  void check_backup_path(const io::Path& path) const;
  void write_backup(const io::Path& path, const Entries& entries, const std::optional<Secret>& passphrase,
                    Overwrite overwrite);
  void write_copy(const io::Path& path, Bytes content, const Entries& entries, const Secret& passphrase,
                  Overwrite overwrite) const;

  std::string name_;
  io::Path path_;
  std::mutex standing_mutex_;
  std::optional<StandingBackup> standing_;
};

/// Throws `invalid_argument` for an empty passphrase, which is more likely an accident than a choice.
void check_new_passphrase(const std::optional<Secret>& passphrase);

}  // namespace binvault::keyring

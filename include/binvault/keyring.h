#pragma once

#include <chrono>
#include <cstddef>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "binvault/output_file.h"
#include "binvault/secret.h"

namespace binvault {

struct KeyInfo {
  std::string id{};
  /// When this keyring, or the one it was restored from, first had the key.
  std::optional<std::chrono::sys_seconds> added{};
  /// Whether a backup holds the key. Nothing if the keyring does not keep track.
  std::optional<bool> backed_up{};
};

/// Where master keys live. Implement it to keep them in a KMS. Any thread may call, at any time.
///
/// A key is written once and never changed. A server's current key is the one with its highest number.
class Keyring {
 public:
  Keyring() = default;
  Keyring(const Keyring&) = delete;
  Keyring& operator=(const Keyring&) = delete;
  virtual ~Keyring() = default;

  /// What messages call this keyring.
  [[nodiscard]] virtual std::string name() const = 0;
  /// Nothing if there is no such key. An implementation that caches must check its store before it says so.
  [[nodiscard]] virtual std::optional<Secret> fetch(const std::string& id) = 0;
  /// What is stored now, never a cached answer.
  [[nodiscard]] virtual std::vector<KeyInfo> list() = 0;
  /// Durable on return. Throws `key_conflict` if the id is taken by another key.
  virtual void add(const std::string& id, const Secret& key) = 0;
  /// Only `prune_keys` calls this, and `Log::withdraw` for a key that no transaction was ever under.
  virtual void remove(const std::vector<std::string>& ids) = 0;
};

/// Gives a keyring's passphrase. Called only if the file is sealed, and again if another process changes the
/// passphrase.
using PassphraseSource = std::function<Secret()>;

/// The files of MySQL's keyring component, and of the plugin that it had up to 8.0.
enum class ExportFormat { component_keyring_file, keyring_file };

struct MergeResult {
  std::size_t added = 0;
  std::size_t already_present = 0;
};

/// A keyring in a file: binvault's SQLite keyring or, read-only, a backup or either of MySQL's formats.
/// Several processes may share one. Entries that are not binary log keys pass through it unchanged.
///
/// Where a function takes a new passphrase, `std::nullopt` declines one, and an empty one is an error.
class KeyringFile : public Keyring {
 public:
  /// Whether the file is sealed under a passphrase.
  [[nodiscard]] virtual bool sealed() const = 0;

  /// Adds the entries of `other` in one transaction. If an id has different bytes in the two keyrings, throws
  /// `key_conflict` and adds nothing.
  virtual MergeResult merge(KeyringFile& other) = 0;
  /// Writes every entry, in the clear, in the format of the file that it replaces, or else of MySQL's
  /// `component_keyring_file`.
  /// A file that it replaces is set aside, with a warning, if that holds keys that this keyring lacks.
  virtual void export_to(const std::filesystem::path& path, Overwrite overwrite) = 0;
  /// Writes a consistent backup and reads it back. Returns the number of entries.
  virtual std::size_t backup_to(const std::filesystem::path& path, const std::optional<Secret>& passphrase,
                                Overwrite overwrite) = 0;
  /// Seals every entry anew, in one transaction.
  virtual void change_passphrase(const std::optional<Secret>& passphrase) = 0;

  /// `export_to` in the given format, if there is one. Returns the format that it wrote.
  virtual ExportFormat export_as(const std::filesystem::path& path, Overwrite overwrite,
                                 std::optional<ExportFormat> format);
};

/// Opens a keyring file of any kind, which is recognised by its content. Never creates a file.
[[nodiscard]] std::shared_ptr<KeyringFile> open_keyring(const std::filesystem::path& path,
                                                        const PassphraseSource& passphrase);
[[nodiscard]] std::shared_ptr<KeyringFile> open_keyring(const std::filesystem::path& path,
                                                        const Secret& passphrase = {});

/// Makes a SQLite keyring, which appears whole with the entries of `contents`, if given. Never replaces a file.
std::shared_ptr<KeyringFile> create_keyring(const std::filesystem::path& path, const std::optional<Secret>& passphrase,
                                            KeyringFile* contents = nullptr);

/// Brings the sealed backup at `path` up to date, now and whenever this object makes a master key: the key is used only
/// once the backup has been read back with it. Keys that only the backup has stay in it. Throws, changing nothing, if
/// the file there is not a backup that `passphrase` opens.
void keep_backup(KeyringFile& keyring, const std::filesystem::path& path, const Secret& passphrase);
/// A dry run of `keep_backup`: throws the errors that can be found without writing.
void check_backup(KeyringFile& keyring, const std::filesystem::path& path, const Secret& passphrase);

}  // namespace binvault

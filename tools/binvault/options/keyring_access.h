#pragma once

// How commands find and open a keyring.

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "binvault/archive.h"
#include "binvault/keyring.h"
#include "framework/command.h"
#include "options/passphrase.h"

namespace binvault::tool {

/// `options`, then `--config`, `--keyring` and `--passphrase-file`. Each passphrase gains its command option.
[[nodiscard]] std::vector<Option> with_keyring_options(std::vector<Option> options = {});

/// The options of `start_keyring_backup`.
[[nodiscard]] Option keyring_backup_option();
[[nodiscard]] Option backup_passphrase_option();

/// A keyring in a file, the one in Vault that the file names, or an archive's keys.
[[nodiscard]] std::shared_ptr<KeyringFile> open_any_keyring(const std::filesystem::path& path,
                                                            const PassphraseSource& source,
                                                            const archive::StoreOptions& store = {});

[[nodiscard]] bool names_keyring(const Arguments& arguments);
/// From `--keyring` or `BINVAULT_KEYRING`. Throws `bad_keyring` if neither is there.
[[nodiscard]] std::filesystem::path keyring_path(const Arguments& arguments);
[[nodiscard]] std::shared_ptr<KeyringFile> required_keyring(const Arguments& arguments);
/// Null if no keyring is named.
[[nodiscard]] std::shared_ptr<KeyringFile> optional_keyring(const Arguments& arguments);

/// A keyring, and the passphrase that opened it, if it took one.
struct UnlockedKeyring {
  std::shared_ptr<KeyringFile> keyring;
  std::optional<Secret> passphrase;
};

[[nodiscard]] UnlockedKeyring unlock_keyring(const std::filesystem::path& path, const PassphraseSource& source,
                                             const archive::StoreOptions& store = {});
/// The keyring that the options name.
[[nodiscard]] UnlockedKeyring unlock_keyring(const Arguments& arguments);
/// Opens a keyring or a backup that keys are taken from. `option` names the file with its passphrase.
[[nodiscard]] UnlockedKeyring unlock_source(const Arguments& arguments, const std::filesystem::path& path,
                                            const std::string& option);

/// The passphrase that seals a backup: the one given for the backup, or else the keyring's. Never prompts.
[[nodiscard]] std::optional<Secret> backup_passphrase(const Arguments& arguments, const UnlockedKeyring& unlocked);

/// Does what `--keyring-backup` asks for, if it is there. With `--check` it only tries, and prints the result.
void start_keyring_backup(const Arguments& arguments, const UnlockedKeyring& unlocked);

/// Warns if the keyring has master keys that no backup holds.
void remind_of_backup(Keyring& keyring);

}  // namespace binvault::tool

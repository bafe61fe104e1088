#pragma once

// A keyring in HashiCorp Vault, under the names and values that Percona Server uses. Link `binvault::vault`.

#include <filesystem>
#include <memory>

#include "binvault/keyring.h"

namespace binvault {

/// Whether this is a regular file that is meant as the configuration of Percona Server's `component_keyring_vault` or
/// `keyring_vault`, valid or not.
[[nodiscard]] bool is_vault_configuration(const std::filesystem::path& path);

/// Reads the configuration, and finds the key-value engine that it names. Only version 2 of the engine is writable.
/// `VAULT_TOKEN` stands in if the file has no token, or one that Vault refuses.
///
/// Every call may throw `locked` if Vault is sealed or out of reach or its `token_file` is not there yet,
/// `wrong_passphrase` if it refuses the token, and `bad_keyring` for a fault in the configuration. Master keys that
/// were read once can still be fetched from memory. `merge` looks for conflicts first, and then adds entries one by
/// one; if it is interrupted, call it again.
[[nodiscard]] std::shared_ptr<KeyringFile> open_vault_keyring(const std::filesystem::path& configuration);

}  // namespace binvault

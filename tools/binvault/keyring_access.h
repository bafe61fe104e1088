#pragma once

// How commands come by a keyring and its passphrase.

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "binvault/keyring.h"
#include "command.h"

namespace binvault::tool {

/// `options`, then `--keyring` and `--passphrase-file`.
[[nodiscard]] std::vector<Option> with_keyring_options(std::vector<Option> options = {});

/// From `--keyring` or `BINVAULT_KEYRING`. Throws `bad_keyring` if neither is there.
[[nodiscard]] std::filesystem::path keyring_path(const Arguments& arguments);
[[nodiscard]] std::shared_ptr<KeyringFile> required_keyring(const Arguments& arguments);
/// Null if none is named.
[[nodiscard]] std::shared_ptr<KeyringFile> optional_keyring(const Arguments& arguments);

/// Reads the file that `option` names, or else `--passphrase-file`, `BINVAULT_PASSPHRASE` or the terminal.
/// `what` is the file that the passphrase opens.
[[nodiscard]] PassphraseSource passphrase_for(const Arguments& arguments, const std::string& what,
                                              const std::string& option = "passphrase-file");
/// The same for a passphrase that will seal `what`: a terminal asks twice.
[[nodiscard]] Secret new_passphrase_for(const Arguments& arguments, const std::string& what,
                                        const std::string& option = "passphrase-file");

}  // namespace binvault::tool

#pragma once

// How commands get a passphrase. Each is identified by its file option, such as "backup-passphrase-file", and may
// also come from the matching command option, "backup-passphrase-command".

#include <optional>
#include <string>
#include <vector>

#include "binvault/keyring.h"
#include "framework/command.h"

namespace binvault::tool {

/// `options` with a command option after each passphrase's file option, and then `--passphrase-timeout`.
[[nodiscard]] std::vector<Option> with_passphrase_commands(const std::vector<Option>& options);

/// Whether `option` or its command option is there. Both together are wrong usage.
[[nodiscard]] bool has_passphrase(const Arguments& arguments, const std::string& option);
/// From `option` or its command option; or else the keyring's, from its two options, `BINVAULT_PASSPHRASE` or
/// `BINVAULT_PASSPHRASE_COMMAND`. Any thread may call.
[[nodiscard]] std::optional<Secret> given_passphrase(const Arguments& arguments,
                                                     const std::string& option = "passphrase-file");
/// The given passphrase, or else one from the terminal. `what` is the file that it opens.
[[nodiscard]] PassphraseSource passphrase_for(const Arguments& arguments, const std::string& what,
                                              const std::string& option = "passphrase-file");
/// Asks twice on the terminal for a passphrase that will seal `what`. If none is typed, the error names `option`.
[[nodiscard]] Secret ask_new_passphrase(const std::string& what, const std::string& option);
/// Whether `--no-passphrase` is there. It may not come with `option` or its command option.
[[nodiscard]] bool declines_passphrase(const Arguments& arguments, const std::string& option);

}  // namespace binvault::tool

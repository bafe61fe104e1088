#pragma once

// Options from the file that `--config` names.

#include "framework/command.h"

namespace binvault::tool {

/// Adds the file's options that the command line has not given. The file is the server's, so other commands take only
/// the keyring, its passphrase, its backup and the archive from it.
void add_configured_options(const Command& command, Arguments& arguments);

/// The error with the file and line in front, if it names an option that came from there.
[[nodiscard]] UsageError located(const UsageError& error, const Arguments& arguments);

}  // namespace binvault::tool

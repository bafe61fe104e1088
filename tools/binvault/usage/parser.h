#pragma once

#include <string>
#include <vector>

#include "framework/command.h"

namespace binvault::tool {

/// An option as a message may quote it: what is attached to its name could be a password.
[[nodiscard]] std::string without_value(const std::string& word);

/// Reads the words that follow a command's name, and the file that its `--config` names. Throws `UsageError`.
[[nodiscard]] Arguments parse_arguments(const Command& command, const std::vector<std::string>& words);

/// The names that `typed` most likely means: those within two edits of it, or whose start or last word it is.
[[nodiscard]] std::vector<std::string> suggest(const std::string& typed, const std::vector<std::string>& names);

}  // namespace binvault::tool

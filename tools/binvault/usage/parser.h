#pragma once

#include "command.h"

namespace binvault::tool {

/// Reads the words that follow a command's name, and the file that its `--config` names. Throws `UsageError`.
[[nodiscard]] Arguments parse_arguments(const Command& command, const std::vector<std::string>& words);

}  // namespace binvault::tool

#pragma once

// Every text that is made from the commands' descriptions.

#include <string>

#include "framework/command.h"

namespace binvault::tool {

/// "--keyring FILE".
[[nodiscard]] std::string spelling(const Option& option);
/// "binvault encrypt PATH -o DIR [OPTION]...".
[[nodiscard]] std::string synopsis(const Command& command);

/// All commands by task, or only those that begin with the word `group`.
[[nodiscard]] std::string overview(const std::string& group = {});
[[nodiscard]] std::string help_for(const Command& command);
[[nodiscard]] std::string man_page();
[[nodiscard]] std::string bash_completion();

}  // namespace binvault::tool

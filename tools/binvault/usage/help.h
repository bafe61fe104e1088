#pragma once

// Every text that is made from the commands' descriptions.

#include <string>
#include <string_view>

#include "command.h"

namespace binvault::tool {

inline constexpr std::string_view tagline = "MySQL binary and relay logs, encrypted in MySQL's own format";
inline constexpr std::string_view about_paths = "A PATH is a log file, an index file or a directory.";
inline constexpr std::string_view about_keyrings =
    "A keyring is binvault's own or, read-only, a backup or one of MySQL's keyring files.";
inline constexpr std::string_view about_exit_status =
    "0 done, 1 failed or damage found, 2 wrong usage, 3 a keyring, key or passphrase is missing or wrong.";

/// "--keyring FILE".
[[nodiscard]] std::string spelling(const Option& option);
/// "binvault encrypt PATH -o DIR [OPTION]...".
[[nodiscard]] std::string synopsis(const Command& command);

/// All commands, or those of one group.
[[nodiscard]] std::string overview(const std::string& group = {});
[[nodiscard]] std::string help_for(const Command& command);
[[nodiscard]] std::string man_page();
[[nodiscard]] std::string bash_completion();

}  // namespace binvault::tool

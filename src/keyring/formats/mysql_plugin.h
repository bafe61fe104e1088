#pragma once

// The file of MySQL 8.0's keyring_file plugin.

#include "keyring/entries.h"

namespace binvault::keyring {

inline constexpr std::string_view plugin_magic = "Keyring file version:";

/// Throws `damaged` or `unsupported`.
[[nodiscard]] Entries parse_mysql_plugin(Bytes file);

}  // namespace binvault::keyring

#pragma once

// `write_back_keys` for a writer, whose own work goes on whatever the state of the keyring. `keyring` may be null.

#include "binvault/keyring.h"
#include "io/file_system.h"

namespace binvault::binlog {

/// Reports a failure.
void try_to_write_back_keys(Keyring* keyring, const io::Path& directory) noexcept;
/// For when memory is about to go. Keys that the keyring does not take are saved beside it.
void write_back_or_rescue_keys(Keyring* keyring, const io::Path& directory) noexcept;

}  // namespace binvault::binlog

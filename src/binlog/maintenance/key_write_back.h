#pragma once

// `write_back_keys` for a writer, whose own work goes on whatever the state of the keyring. `keyring` may be null.

#include "binvault/keyring.h"
#include "io/file_system.h"

namespace binvault::binlog {

/// Turns a failure into a warning.
void try_to_write_back_keys(Keyring* keyring, const io::Path& directory) noexcept;
/// Call it when the log closes. Keys that cannot be written back are saved in a file beside the keyring.
void write_back_or_rescue_keys(Keyring* keyring, const io::Path& directory) noexcept;

}  // namespace binvault::binlog

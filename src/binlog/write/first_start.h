#pragma once

#include "binvault/gtid.h"
#include "binvault/keyring.h"
#include "io/file_system.h"

namespace binvault::binlog {

/// Takes back the files, the identity and the keys that a directory's first start made. Does nothing if any log in it
/// has a transaction. The caller holds the directory's lock, and has closed the logs, to which nothing was committed.
void undo_first_start(const io::Path& directory, Keyring* keyring, const Uuid& server, bool remove_directory);

}  // namespace binvault::binlog

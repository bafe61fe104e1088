#pragma once

// Makes sure that no other process writes to a directory while its logs are changed.

#include "binlog/storage/discovery.h"
#include "binvault/maintenance.h"

namespace binvault::binlog {

/// Takes the directory's lock, and then does `check_no_writer`.
[[nodiscard]] std::unique_ptr<io::Guard> lock_log_directory(const io::Path& directory, Keyring* keyring, Force force);
/// Throws `locked` if another process has a log or an index open for writing. Where other processes cannot be seen,
/// it throws if a last file is in use and was written lately, unless forced.
void check_no_writer(const io::Path& directory, Keyring* keyring, Force force);
/// Throws unless the set's logs are in the index's own directory, since the lock covers no other.
void check_logs_beside_index(const FoundSet& set);

}  // namespace binvault::binlog

#pragma once

// Which files a reader or a purge must keep together, since a transaction in a relay log can span files.

#include "binlog/storage/stored_file.h"
#include "binvault/keyring.h"

namespace binvault::binlog::history {

/// Whether the rest of a transaction may still arrive in files that have no content yet.
enum class Growth { possible, none };

/// The last place, at or before `place`, whose file does not begin inside a transaction. The search stops at a file
/// that is missing, damaged or without its key.
[[nodiscard]] std::size_t start_of_span(Files files, std::size_t place, Keyring* keyring, Growth growth);

/// How many of the oldest `count` files can be purged from a set at rest. The rest must still tell which GTIDs the log
/// has had, and hold the start of each of their transactions. Warns of each file that must stay.
[[nodiscard]] std::size_t count_dispensable(Files files, std::size_t count, Keyring* keyring);

}  // namespace binvault::binlog::history

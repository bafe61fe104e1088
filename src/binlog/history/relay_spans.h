#pragma once

// Which files depend on those before them. A relay log's transactions span its files.

#include "binlog/storage/stored_file.h"
#include "binvault/keyring.h"

namespace binvault::binlog::history {

/// Whether the rest of a transaction may still arrive in files that have no content yet.
enum class Growth { possible, none };

/// `place`, or the nearest file before it, such that no transaction spans the file's start. It stops at a file that
/// it cannot read.
[[nodiscard]] std::size_t start_of_span(Files files, std::size_t place, Keyring* keyring, Growth growth);

/// How many of the oldest `count` files can go from a set at rest, so that the others still tell which GTIDs the log
/// has had, and have the start of each of their transactions. Warns of each file that it spares.
[[nodiscard]] std::size_t count_dispensable(Files files, std::size_t count, Keyring* keyring);

}  // namespace binvault::binlog::history

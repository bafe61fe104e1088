#pragma once

// The order of files whose names do not give it.

#include "binlog/storage/log_storage.h"
#include "binvault/keyring.h"

namespace binvault::binlog::history {

/// The sets that a user's path stands for. A directory's renamed logs are put together, in the order of their content.
/// Of two copies of one log it takes the longer, with a warning.
[[nodiscard]] std::vector<FileSet> find_file_sets(const io::Path& path, Keyring* keyring);

/// Two lists of the numbered files in a directory, each in its order, as one.
[[nodiscard]] std::vector<FileRef> merge_in_order(Files first, Files second, Keyring* keyring);

}  // namespace binvault::binlog::history

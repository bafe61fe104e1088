#pragma once

// The order of files whose names do not give it.

#include "binlog/storage/discovery.h"
#include "binlog/storage/stored_file.h"
#include "binvault/keyring.h"

namespace binvault::binlog::history {

/// Files that should be one history.
struct Series {
  std::vector<FileRef> files{};
  /// Nothing for files that an archive has renamed.
  std::optional<FoundSet> set{};
};

/// The sets that `discover` finds, with a directory's renamed logs put together in the order of their content.
/// Of two copies of one log it takes the longer, with a warning.
[[nodiscard]] std::vector<Series> find_series(const io::Path& path, Keyring* keyring);

/// Two lists of the numbered files in a directory, each in its order, as one.
[[nodiscard]] std::vector<FileRef> merge_in_order(Files first, Files second, Keyring* keyring);

}  // namespace binvault::binlog::history

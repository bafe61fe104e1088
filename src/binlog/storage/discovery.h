#pragma once

// From a path that a user gives to the logs that it stands for.

#include <optional>

#include "binlog/storage/index.h"

namespace binvault::binlog {

struct FoundSet {
  std::string name{};
  io::Path directory{};
  /// Where the index is or would be. Empty for a lone file.
  io::Path index_path{};
  bool has_index = false;
  /// Oldest first. Without an index: the files that have this base name.
  Index entries{};
  /// Files of this base name that the index lacks, oldest first.
  std::vector<std::string> unindexed{};
  /// Of the index, just before a follower of the set last read it.
  std::optional<io::Status> index_status{};

  /// Where to read the entries. That is beside the index, unless none is there and the index is kept apart
  /// from its logs. Writers must not use this: they stay in `directory`.
  [[nodiscard]] std::vector<io::Path> paths() const;
};

/// A directory's sets, by name. There may be none.
[[nodiscard]] std::vector<FoundSet> sets_in(const io::Path& directory);
/// The sets of a log file, an index or a directory. Throws if there are none. Warns of all that looks like a
/// log and is in none.
[[nodiscard]] std::vector<FoundSet> discover(const io::Path& path);
/// Every file in the directory that is a log, by its magic or by an index, newest of each set first.
[[nodiscard]] std::vector<io::Path> all_logs_in(const io::Path& directory);

}  // namespace binvault::binlog

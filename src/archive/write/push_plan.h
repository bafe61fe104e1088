#pragma once

// Comparing a directory with its archive, before anything is written.

#include <set>

#include "archive/read/archive.h"
#include "binvault/archive.h"

namespace binvault::archive {

struct PushPlan {
  std::size_t start = 0;             ///< The files before this one were pruned from the archive.
  std::set<std::string> archived{};  ///< The pruned files, and those that are there whole.
  std::set<std::string> key_ids{};   ///< The master keys of the files from `start` on.

  /// Throws a `PushRefused` unless the files go on from the archive's and are all fit for it.
  [[nodiscard]] static PushPlan of(binlog::Files files, const io::Path& directory, Archive& archive,
                                   const Contents& contents, const PushOptions& options);
};

/// Throws a `PushRefused`, unless plain logs are allowed.
void admit_plain_log(const std::string& name, const PushOptions& options);

}  // namespace binvault::archive

#pragma once

// Which files a purge rule asks for, and why.

#include <span>

#include "binlog/storage/index.h"
#include "binvault/maintenance.h"

namespace binvault::binlog {

/// The oldest files that the rule asks for. Throws `not_found` if it names a file that the index lacks.
[[nodiscard]] std::vector<Removal> files_to_purge(const io::Path& directory, const Index& index, const PurgeRule& rule);
void report_removals(std::span<const Removal> removals);

}  // namespace binvault::binlog

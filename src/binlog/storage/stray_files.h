#pragma once

#include "binlog/storage/discovery.h"

namespace binvault::binlog {

/// Warns of each kind of file in the directory that looks like a log, and that none of these sets has.
void warn_of_strays(const io::Path& directory, const std::vector<FoundSet>& sets);

/// Whether the file is named as a compressed log, in a format that cannot be read.
[[nodiscard]] bool hides_a_log(const io::Path& path);

}  // namespace binvault::binlog

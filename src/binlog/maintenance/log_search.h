#pragma once

// Every log that a path could stand for, for those who must miss none.

#include "io/file_system.h"

namespace binvault::binlog {

/// Gives `visit` each log in and below a directory, set aside or not, and those that an index there lists elsewhere.
/// Follows symbolic links. A file that an index names is given even if it is missing. `path` may also be a log or an
/// index. `trouble` is told of each place that cannot be searched, or whose headers are being changed.
void search_logs(const io::Path& path, const std::function<void(const io::Path&)>& visit,
                 const std::function<void(const Error&)>& trouble);

}  // namespace binvault::binlog

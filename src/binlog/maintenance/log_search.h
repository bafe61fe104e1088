#pragma once

// Finds every log that may need a key. Missing one could let its key be pruned.

#include "io/file_system.h"

namespace binvault::binlog {

/// Gives `visit` each log in and below a directory, set aside or not, and those that an index there lists elsewhere.
/// Follows symbolic links. A file that an index names is given even if it is missing. `path` may also be a log or an
/// index. `on_error` is told of each place that cannot be searched, or whose headers are being changed.
void search_logs(const io::Path& path, const std::function<void(const io::Path&)>& visit,
                 const std::function<void(const Error&)>& on_error);

/// The id of the master key in a log's header. Empty if the log is plain or missing, or its header cannot be decoded.
[[nodiscard]] std::string key_named_by(const io::Path& log);

}  // namespace binvault::binlog

// The edge between the public functions, which take a path, and the code below them, which takes a storage.
#pragma once

#include "binlog/storage/log_storage.h"

namespace binvault::binlog {

/// Has the storage's root, a URL, stand for that storage until the guard goes. The newest for a URL counts.
[[nodiscard]] std::unique_ptr<io::Guard> mount(std::shared_ptr<LogStorage> storage);

/// The storage that is mounted at or above a user's path, or else the directory that the path is in.
[[nodiscard]] std::shared_ptr<LogStorage> storage_for(const io::Path& path);
/// The one log that a user's path names.
[[nodiscard]] inline StoredFile file_for(const io::Path& path) { return {storage_for(path), path}; }

}  // namespace binvault::binlog

#pragma once

#include "binvault/gtid.h"
#include "io/file_system.h"

namespace binvault::binlog {

/// The `server-uuid` in the text of an `auto.cnf`. Throws `damaged` if there is none.
[[nodiscard]] Uuid parse_identity(Bytes content, const io::Path& path);
/// The directory's UUID. Makes one, durably, if it has none. The caller holds the directory's lock.
Uuid ensure_identity(const io::Path& directory);

}  // namespace binvault::binlog

#pragma once

// The file that says that a directory is a mirror. docs/formats.md has its content.

#include "io/file_system.h"

namespace binvault::binlog {

[[nodiscard]] io::Path mirror_mark_in(const io::Path& directory);
/// Throws `unsupported` for a mark of a later version.
[[nodiscard]] bool is_mirror(const io::Path& directory);
/// Durable. The caller holds the directory's lock.
void mark_as_mirror(const io::Path& directory);

}  // namespace binvault::binlog

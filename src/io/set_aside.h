#pragma once

// Keeping what is about to be overwritten, cut or removed. A kept file has the same bytes, so it is encrypted if the
// original was, and is named `NAME.old-N`. Nothing here ever removes one.

#include "io/file_system.h"

namespace binvault::io {

/// Where a directory's logs are kept. MySQL, readers and shell patterns all pass over a hidden folder.
inline constexpr std::string_view aside_folder = ".set-aside";

/// What a file holds. A log is set aside in `aside_folder`, and a file with keys beside itself, apart from the logs.
enum class Content { log, keys };
/// What the caller will do to the file. One that only loses its name can be kept without taking room.
enum class Disposal { unlinked, changed };

/// Keeps the file durably, leaves it in place, and returns where it is kept. Keeps it only once if a crash has this
/// called again.
Path set_aside(const Path& file, Content content, Disposal disposal);
/// The first `FILE.old-N` that is above all that exist.
[[nodiscard]] Path next_aside_name(const Path& file);
/// The logs that are kept for a directory, by name.
[[nodiscard]] std::vector<Path> logs_set_aside(const Path& directory);

/// Whether all of `start`'s bytes are the first of `whole`'s.
[[nodiscard]] bool begins_with(File& whole, File& start);

}  // namespace binvault::io

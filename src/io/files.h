#pragma once

// Whole-file operations on top of the seam.

#include <mutex>

#include "base/buffer.h"
#include "io/file_system.h"

namespace binvault::io {

inline constexpr std::string_view sqlite_magic{"SQLite format 3\0", 16};

/// The directory that has `path`: "." for a bare name.
[[nodiscard]] Path parent_of(const Path& path);
[[nodiscard]] bool exists(const Path& path);
[[nodiscard]] bool same_file(const Path& a, const Path& b);

/// Reads a file or pipe. Throws `unsupported` past `limit` bytes.
[[nodiscard]] Buffer read_file(const Path& path, std::size_t limit);
/// The first bytes of a file of unknown kind; nothing if it is not a regular file.
[[nodiscard]] std::string peek(const Path& path, std::size_t count);
/// Closing any descriptor of a file drops all of the process's POSIX locks on it, SQLite's included.
/// So SQLite transactions hold this, and so does `peek`.
[[nodiscard]] std::unique_lock<std::recursive_mutex> protect_posix_locks();

/// Syncs a pending file, names it, and syncs its directory.
void publish_durably(File& file, const Path& path, Overwrite overwrite);
/// Atomic and durable.
void write_file(const Path& path, Bytes content, Overwrite overwrite);
/// As `write_file`, but keeps the old file's owner and mode, so that its usual writer can still use it after root has.
void write_bookkeeping(const Path& path, Bytes content, Overwrite overwrite);
/// Syncs the directory that has `path`, since a killed process may have made or removed that name without a sync.
/// Does nothing if the directory cannot be synced: then this user did not change it either.
void secure_name(const Path& path);
/// Makes the directory and its parents, durably.
void make_directories(const Path& path);
/// Warns if other users can read this file, which holds secrets.
void warn_if_exposed(const Path& path, std::string_view what);

/// Throws `locked`, and names the writer that was seen.
[[noreturn]] void refuse_beside(const OtherWriter& writer);

}  // namespace binvault::io

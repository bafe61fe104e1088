#pragma once

// Choosing the file that a reader starts in, from the files' first events alone.

#include <span>

#include "binlog/read/catalog.h"

namespace binvault::binlog {

using Files = std::span<const FileRef>;

/// Takes a name with or without a directory. Throws `not_found`.
[[nodiscard]] std::size_t place_of(Files files, const std::string& name);
/// The first file that is on disk, or else the last. People remove old logs without telling the index.
[[nodiscard]] std::size_t oldest_present(Files files);
/// The files from a selection's start to its stop, less those before the first that it can want anything from.
/// Makes the stop name the last of them.
[[nodiscard]] Files files_for(Files files, Selection& selection, Keyring* keyring);
/// The newest file that has only members of `gtids` before it. Throws `gtids_missing` if there is none.
[[nodiscard]] std::size_t first_after(Files files, const GtidSet& gtids, Keyring* keyring);
/// `place`, or the nearest relay log before it, such that no transaction spans the file's start.
[[nodiscard]] std::size_t rewind_to_whole(Files files, std::size_t place, Keyring* keyring);

}  // namespace binvault::binlog

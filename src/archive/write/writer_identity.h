#pragma once

#include "archive/layout/claim.h"

namespace binvault::archive {

/// The claim that a directory makes. It comes from the directory's inode, as nothing may be stored in MySQL's, so a
/// copy of the directory is another writer.
[[nodiscard]] Claim claim_of(const io::Path& directory);
/// Compares by prefix, since a directory may have been given its UUID after it made its claim.
[[nodiscard]] inline bool is_same_writer(const Claim& own, const Claim& stored) {
  return own.writer.starts_with(stored.writer);
}

/// Throws `locked` if another process on this host pushes the directory to the URL. It does not keep the logs' writer
/// out.
[[nodiscard]] std::unique_ptr<io::Guard> lock_for_push(const io::Path& directory, const std::string& url);

}  // namespace binvault::archive

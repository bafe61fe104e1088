#pragma once

// Chosen objects of an archive as a log, for `prove_copy`. Unlike a reader's files they come from no cache or
// catalogue, and never change from pieces to the closed file. The store must outlive them.

#include "archive/layout/contents.h"
#include "binlog/storage/log_file.h"

namespace binvault::archive {

/// The `Generation::mark` of a file's pieces.
[[nodiscard]] std::string mark_of(const binlog::LogFile& file);

/// What the store has of a file now.
[[nodiscard]] ArchivedFile look_up(ObjectStore& store, const std::string& name);
/// The same without the closed file and its manifest.
[[nodiscard]] ArchivedFile look_up_pieces(ObjectStore& store, const std::string& name);

/// What a reader would get: the closed file, or else the best generation. It is not present if there is neither.
[[nodiscard]] binlog::StoredFile stored_copy(ObjectStore& store, const ArchivedFile& file);
/// One generation. A piece that is missing or not authentic has nothing to lose, so if `filler` is the same file under
/// the same password, its bytes take the place of such pieces, and its header that of the generation.
[[nodiscard]] binlog::StoredFile stored_pieces(ObjectStore& store, const std::string& name, Generation generation,
                                               const binlog::LogFile* filler = nullptr);

}  // namespace binvault::archive

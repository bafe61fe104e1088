#pragma once

#include "archive/proof/stored_copy.h"
#include "binlog/history/copy_proof.h"

namespace binvault::archive {

/// Removes the pieces of a file that its closed file, a later generation or larger pieces are proven to have. It is
/// safe beside the writer. `keys` is the keyring of the archive's readers, and may be null.
///
/// Returns the verdict that has kept some pieces, if any has.
std::optional<binlog::history::CopyVerdict> remove_redundant_pieces(ObjectStore& store, const ArchivedFile& file,
                                                                    Keyring* keys);

}  // namespace binvault::archive

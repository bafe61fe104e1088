#pragma once

// Whether an archive can stand in for a local file that is about to be removed.

#include "archive/proof/stored_copy.h"
#include "binlog/history/copy_proof.h"

namespace binvault::archive {

/// `prove_copy` of what the store has of a local log now. It also objects if the archive lacks one of the log's
/// records, or if the copy is in cold storage. `archive_keys` is the keyring that the archive's readers will have.
[[nodiscard]] binlog::history::CopyVerdict prove_archived(ObjectStore& store, const binlog::history::KeyedLog& local,
                                                          Keyring* archive_keys);

}  // namespace binvault::archive

#pragma once

// Whether a local log may take the place of what the archive has under its name.

#include "archive/proof/stored_copy.h"
#include "binlog/history/copy_proof.h"

namespace binvault::archive {

enum class Replacement {
  refused,    ///< The archive may have the only copy of something.
  proven,     ///< The log has all that the archive's object has, or had when it was sound.
  set_aside,  ///< The object is a damaged copy of the log by all signs, though nothing proves it. It must be kept.
};

/// For a file whose closed object is there. The caller still has to find the local log sound.
[[nodiscard]] Replacement judge_replacement(ObjectStore& store, const ArchivedFile& there, const binlog::LogFile& log,
                                            Keyring* keyring);

/// `prove_copy` of the local log, with the sound pieces of a generation as the original, from a stored offset on.
[[nodiscard]] binlog::history::CopyVerdict prove_has_pieces(ObjectStore& store, const binlog::LogFile& log,
                                                            const Generation& pieces, Keyring* keyring,
                                                            std::uint64_t from = 0);
/// Throws `damaged` or `exists` if these pieces have transactions that the local log lacks, since whatever the writer
/// sends next would hide them. Returns whether the log is proven to have them all.
bool demand_has_pieces(ObjectStore& store, const binlog::LogFile& log, const Generation& pieces, Keyring* keyring,
                       std::uint64_t from = 0);

}  // namespace binvault::archive

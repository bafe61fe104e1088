#pragma once

#include "binlog/history/break.h"
#include "binlog/history/file_order.h"

namespace binvault::binlog {

struct IndexedCopies {
  std::vector<FileRef> files{};          ///< All of the set in the directory.
  std::vector<history::Break> breaks{};  ///< Where the copies meet the files that it had.
};

/// Lists the copies of `copied` in the index of their set in `directory`, with the files that it has already.
/// `keyring` opens the directory's files.
/// `forked` says that the copies have replaced a file of another history.
[[nodiscard]] IndexedCopies index_copies(const history::Series& copied, const io::Path& directory, Keyring* keyring,
                                         bool forked);

}  // namespace binvault::binlog

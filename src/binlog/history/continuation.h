#pragma once

// Whether a directory goes on from where a copy of its history ends, so that its files may be added to that copy.

#include "binlog/history/break.h"
#include "binlog/storage/stored_file.h"

namespace binvault::binlog::history {

/// `kept` is the copy, and must not be empty. `files` are the directory's.
[[nodiscard]] std::optional<Break> judge_succession(Files kept, Files files, Keyring* keyring);

}  // namespace binvault::binlog::history

#pragma once

// What a log's options mean for a directory. Nothing here changes it.

#include "binlog/maintenance/recovery.h"
#include "binvault/log.h"

namespace binvault::binlog {

/// Throws `bad_keyring` if there is none.
[[nodiscard]] Keyring& keyring_of(const LogOptions& options);
void check_options(const LogOptions& options);
/// Throws `invalid_argument` if only one of the directory and the options is a mirror's.
void check_mirror(const io::Path& directory, const LogOptions& options);
/// For `lock_log_directory`.
[[nodiscard]] Force force_for_writer(const io::Path& directory);
/// The binary and the relay log's set. That of a kind that is not kept has no name.
[[nodiscard]] std::pair<RecoveredSet, RecoveredSet> choose_sets(const io::Path& directory,
                                                                const std::vector<RecoveredSet>& sets,
                                                                const LogOptions& options);

}  // namespace binvault::binlog

#pragma once

// What a log's options mean for a directory. Nothing here changes it.

#include "binlog/maintenance/recovery.h"
#include "binvault/log.h"

namespace binvault::binlog {

/// Throws `bad_keyring` if the options have no keyring.
[[nodiscard]] Keyring& keyring_of(const LogOptions& options);
void check_options(const LogOptions& options);
/// Throws `invalid_argument` if only one of the directory and the options is a mirror's.
void check_mirror(const io::Path& directory, const LogOptions& options);
/// Whether `lock_log_directory` may take over a last file that is flagged in use.
[[nodiscard]] Force force_for_writer(const io::Path& directory);
/// The sets of files for the binary and the relay log. The set of a kind that the options turn off has an empty name.
[[nodiscard]] std::pair<RecoveredSet, RecoveredSet> choose_sets(const io::Path& directory,
                                                                const std::vector<RecoveredSet>& sets,
                                                                const LogOptions& options);

}  // namespace binvault::binlog

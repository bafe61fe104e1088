#pragma once

// Where in the logs a request by GTIDs begins.

#include "binlog/storage/stored_file.h"
#include "binlog/storage/tolerate.h"
#include "binvault/reader.h"

namespace binvault::binlog::history {

/// Planning looks at files that the reader may never need. If the reader does get to one, it reports these failures.
inline constexpr Unreadable left_to_reader = Unreadable::missing | Unreadable::damaged | Unreadable::no_key;

/// The first file that is on disk, or else the last. People remove old logs without telling the index.
[[nodiscard]] std::size_t oldest_present(Files files);

/// Whether one writer is known to have made the files, so that the older ones need no look.
enum class Lineage { unknown, one_writer };

/// The newest file before which the selection can want nothing: no GTID, no transaction without one, and no file
/// that is missing or of another history.
[[nodiscard]] std::size_t first_needed(Files files, const Selection& selection, Keyring* keyring,
                                       Lineage lineage = Lineage::unknown);

/// For a request from `start` on: the first file, or the one after the last that is lost or without its key, if the
/// storage's catalogue shows that no file up to that one has a transaction from then on.
[[nodiscard]] std::size_t first_needed(Files files, std::chrono::sys_seconds start, Keyring* keyring);

/// Where the logs have the last transaction of a backup.
struct BackupEnd {
  std::size_t place = 0;
  std::uint64_t offset = 0;       ///< Just after that transaction.
  std::uint32_t latest_time = 0;  ///< The latest time among the backup's transactions in that file.

  /// The backup ends before the first GTID that it lacks. Nothing if the logs have none of its transactions.
  [[nodiscard]] static std::optional<BackupEnd> find(Files files, const GtidSet& backup, Keyring* keyring);
};

}  // namespace binvault::binlog::history

#pragma once

#include "binlog/storage/discovery.h"
#include "binlog/storage/log_name.h"
#include "binvault/maintenance.h"
#include "binvault/reader.h"

namespace binvault::binlog {

/// A set whose index and files agree, and whose last file is closed.
struct RecoveredSet : FoundSet {
  std::optional<LogKind> kind{};  ///< Nothing if it has no file.
  GtidSet gtids{};
  bool anonymous = false;  ///< The last file has transactions without a GTID.
};

struct Recovery {
  std::vector<RecoveredSet> sets{};
  std::vector<std::string> changes{};
};

/// `recover`, for a caller that holds the directory's lock. Reads the body of each set's last file only.
[[nodiscard]] Recovery recover_locked(const io::Path& directory, Keyring* keyring, Force force);
/// The sets that it would leave without force. Throws as it would, and changes nothing.
[[nodiscard]] std::vector<RecoveredSet> preview_recovery(const io::Path& directory, Keyring* keyring);

}  // namespace binvault::binlog

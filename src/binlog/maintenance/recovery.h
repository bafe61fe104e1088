#pragma once

#include "binlog/storage/discovery.h"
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

/// `recover`, for a caller that holds the directory's lock. It plans for every set before it changes
/// any, so a refusal leaves the directory as it was. It reads the body of each set's last file only.
[[nodiscard]] Recovery recover_locked(const io::Path& directory, Keyring* keyring, Force force);
/// The sets that `recover_locked` would leave without force. Throws the same errors, and changes nothing.
[[nodiscard]] std::vector<RecoveredSet> preview_recovery(const io::Path& directory, Keyring* keyring);

}  // namespace binvault::binlog

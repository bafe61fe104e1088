#pragma once

// Overwriting headers so that a torn one can be repaired.

#include "binlog/storage/rewrap_record.h"
#include "binvault/keys.h"

namespace binvault::binlog {

/// How far a new header moves a file's time. rsync and backup programs go by size and whole seconds, and must see
/// the change. A purge by age goes by the time too, and must hardly notice.
inline constexpr std::chrono::seconds rewrap_time_step{1};

/// Puts every encrypted log of the directory under `key`, newest first, and drops the rotation's record unless
/// a header may still be torn.
KeyRotation rewrap_headers(const io::Path& directory, Keyring& keyring, const keyring::MasterKey& key);
/// Makes each recorded header whole and durable: the new one where that is complete, and else the old one.
void repair_headers(const io::Path& directory, const RewrapRecord& record);

}  // namespace binvault::binlog

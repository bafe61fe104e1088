#pragma once

// The records in an archive, which lie under the same paths as in a directory.

#include "archive/object_store.h"
#include "binlog/storage/records.h"

namespace binvault::archive {

/// Records of this kind say up to when the logs are complete, so each outdates those with lower numbers.
inline const std::string completeness_kind = "complete";

[[nodiscard]] std::vector<binlog::RecordName> list_archived_records(ObjectStore& store);
/// The records that must go wherever a local log goes: all of its own but those of completeness. If the log was opened
/// without its key, that is every record with its name.
[[nodiscard]] std::vector<binlog::RecordName> lasting_records_of(const binlog::LogFile& log);
/// Whether the archive has that record of a local log, with the same bytes or else with a sound seal.
[[nodiscard]] bool has_archived_record(ObjectStore& store, const binlog::LogFile& log, const binlog::RecordName& name);

}  // namespace binvault::archive

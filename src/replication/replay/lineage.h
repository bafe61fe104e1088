#pragma once

#include "binlog/read/transaction_reader.h"
#include "replication/replay/target.h"

namespace binvault::replication {

/// A target may have other transactions than the logs under the same GTIDs, which a replay would pass over: its own, if
/// it has the UUID of the logs' server, or those from before a reset. Throws if its own log shows that, and warns if
/// that cannot be read.
/// The GTIDs in `waived` may differ.
void check_lineage(const LogView& logs, Target& target, const GtidSet& waived, binlog::Warnings& warnings);

}  // namespace binvault::replication

#pragma once

#include "binlog/read/transaction_reader.h"
#include "replication/replay/target.h"

namespace binvault::replication {

/// Throws if the target's log has other transactions than `logs` under the same GTIDs, apart from `waived`: a replay
/// would skip those GTIDs. That happens after a reset, or if the target has the UUID of the logs' server and was
/// written to. Warns if the target's log cannot be read.
void check_not_diverged(const LogView& logs, Target& target, const GtidSet& waived, binlog::Warnings& warnings);

}  // namespace binvault::replication

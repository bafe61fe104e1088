#pragma once

#include <stop_token>

#include "replication/local/local_log.h"
#include "replication/pull/pull_status.h"
#include "replication/pull/source_access.h"

namespace binvault::replication {

/// Until `stop`, compares what a source has executed with what its dump has brought, and keeps `PullProgress::unlogged`
/// up to date. A source that logs nothing sends the same heartbeats as an idle one, so this takes a second connection.
/// It keeps `PullProgress::upstream` up to date too.
void audit_logging(const SourceAccess& access, const SourceAddress& source, const LocalLog& local_log,
                   PullStatus& status, const std::stop_token& stop) noexcept;

/// Sets `PullProgress::upstream`, and warns when a stall begins.
void publish_upstream(PullStatus& status, const Upstream& upstream);

}  // namespace binvault::replication

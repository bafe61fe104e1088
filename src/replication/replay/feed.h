#pragma once

#include "replication/sql/context.h"

namespace binvault::replication {

/// Sends a replica the selected transactions that it lacks, and then heartbeats. They must all have GTIDs.
///
/// It numbers files and positions anew, so that any logs will do, relay logs too. Events that bear the replica's
/// server id, which it would skip, get the sender's id instead.
void feed(Selection selection, const DumpRequest& request, Context& context, const std::stop_token& stop);

}  // namespace binvault::replication

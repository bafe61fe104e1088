#pragma once

#include <stop_token>

#include "replication/sql/context.h"

namespace binvault::replication {

/// Answers either dump command with the decrypted log. Returns at the end of a dump that does not block, at a stop,
/// or when the client should connect again. Throws `SqlError` with what the client should be told.
void dump(Bytes packet, Context& context, const std::stop_token& stop);

}  // namespace binvault::replication

#pragma once

#include <stop_token>

#include "replication/sql/context.h"

namespace binvault::replication {

/// The largest packet of a client that has logged in: room for a dump request with a million GTID intervals.
inline constexpr std::size_t command_packet_limit = 16U << 20;

/// Answers a client that has logged in until it quits or a dump ends the connection. Throws if the connection fails.
void answer_commands(Context& context, const std::stop_token& stop);

/// Answers either dump command with the decrypted log. Returns at the end of a dump that does not block, at a stop,
/// or when the client should connect again. Throws `SqlError` with what the client should be told.
void dump(Bytes packet, Context& context, const std::stop_token& stop);

}  // namespace binvault::replication

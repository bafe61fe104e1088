#pragma once

// Events that exist only on the wire. They tell a replica where in the sender's log the stream is.

#include <cstdint>

#include "binvault/event.h"

namespace binvault::replication {

/// Announces the file that the next events come from.
[[nodiscard]] OwnedEvent artificial_rotate(const Position& position, std::uint32_t server_id, bool checksum);

/// Says how far the sender is. Only the second version holds offsets past 4 GiB.
[[nodiscard]] OwnedEvent heartbeat(const Position& position, std::uint32_t server_id, bool checksum, bool v2);

/// The offset in a heartbeat of either version.
[[nodiscard]] std::uint64_t heartbeat_offset(const Event& event);

}  // namespace binvault::replication

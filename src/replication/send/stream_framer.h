#pragma once

#include "replication/sql/context.h"

namespace binvault::replication {

/// Frames a stream of events for one replica: the rotate and format description events that begin each file, the
/// heartbeats, and whether these have checksums.
///
/// A replica tracks the sender's file and offset, and stops if an event or a heartbeat contradicts them. `position`
/// is what the replica believes at each moment.
class StreamFramer {
 public:
  StreamFramer(const DumpRequest& request, Context& context);

  /// The file name is empty until the first `begin_file`.
  [[nodiscard]] const Position& position() const noexcept { return position_; }
  /// Whether the events of the current file have checksums.
  [[nodiscard]] bool checksums() const noexcept { return checksums_; }
  [[nodiscard]] std::uint32_t server_id() const noexcept { return server_id_; }

  /// Announces that events follow from `start`, and sends `format` with the server id and flags of `header`.
  /// A `created` time other than 0 says that the source restarted here, so the replica drops its temporary tables.
  void begin_file(const Position& start, const Event& format, EventHeader header, std::uint32_t created);
  /// Sends the event that lies at `position`.
  void send(Bytes event) {
    channel_.send_event(event);
    position_.offset += event.size();
  }
  /// Call after sending a rotate event of the log itself, which moves the replica to the next file.
  void follow_rotate(const Event& rotate) { position_ = rotate_target(rotate); }
  /// Moves the replica to `offset` in the current file. Before the first file it does nothing.
  void send_heartbeat(std::uint64_t offset);

 private:
  Channel& channel_;
  const std::uint32_t server_id_;
  const bool wants_heartbeat_v2_;
  const Field checksum_choice_;  // Null if the client knows nothing of checksums.
  bool checksums_;
  bool heartbeat_v2_ = false;
  Position position_;
};

}  // namespace binvault::replication

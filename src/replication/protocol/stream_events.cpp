#include "replication/protocol/stream_events.h"

#include "replication/protocol/payload.h"

namespace binvault::replication {
namespace {

// The second heartbeat's body is a list of fields: type, length, value.
constexpr std::uint64_t heartbeat_end_field = 0;
constexpr std::uint64_t heartbeat_file_field = 1;
constexpr std::uint64_t heartbeat_offset_field = 2;

}  // namespace

OwnedEvent artificial_rotate(const Position& position, std::uint32_t server_id, bool checksum) {
  return {{.type = EventType::rotate, .server_id = server_id, .flags = Event::artificial_flag},
          Payload().number(position.offset, 8).text(position.file).view(),
          checksum};
}

OwnedEvent heartbeat(const Position& position, std::uint32_t server_id, bool checksum, bool v2) {
  const EventHeader header{.type = v2 ? EventType::heartbeat_v2 : EventType::heartbeat,
                           .server_id = server_id,
                           .next_position = static_cast<std::uint32_t>(position.offset)};
  if (!v2) return {header, to_bytes(position.file), checksum};
  Payload body;
  body.packed(heartbeat_file_field).packed_text(position.file);
  body.packed(heartbeat_offset_field).packed_text(to_text(Payload().packed(position.offset).view()));
  return {header, body.packed(heartbeat_end_field).view(), checksum};
}

std::uint64_t heartbeat_offset(const Event& event) {
  PayloadReader in(event.type() == EventType::heartbeat_v2 ? event.body() : Bytes());
  while (!in.at_end()) {
    const std::uint64_t field = in.packed();
    if (field == heartbeat_end_field) break;
    const Bytes value = in.take(in.packed());
    if (field == heartbeat_offset_field) return PayloadReader(value).packed();
  }
  return event.next_position();
}

}  // namespace binvault::replication

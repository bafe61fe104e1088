#pragma once

// The bytes that every event has.

#include <isa-l/crc.h>

#include "base/wire.h"
#include "binvault/event.h"

namespace binvault::binlog {

inline constexpr std::string_view plain_magic = "\376bin";
inline constexpr std::uint64_t first_event_offset = plain_magic.size();

inline constexpr std::size_t type_at = 4;
inline constexpr std::size_t server_id_at = 5;
inline constexpr std::size_t size_at = 9;
inline constexpr std::size_t next_position_at = 13;
inline constexpr std::size_t flags_at = 17;

[[nodiscard]] inline std::uint32_t crc32(Bytes bytes, std::uint32_t so_far = 0) noexcept {
  return crc32_gzip_refl(so_far, bytes.data(), bytes.size());
}

/// Whether the event's checksum is correct. The event must be whole, have a checksum, and not be a format description.
[[nodiscard]] inline bool checksum_holds(Bytes event) noexcept {
  const std::size_t content = event.size() - Event::checksum_size;
  return crc32(event.first(content)) == load<std::uint32_t>(&event[content]);
}

/// Whether a header that lies at `offset` gives its event's end as the next position.
[[nodiscard]] inline bool ends_at_its_position(const std::uint8_t* header, std::uint64_t offset) noexcept {
  return load<std::uint32_t>(header + next_position_at) ==
         static_cast<std::uint32_t>(offset) + load<std::uint32_t>(header + size_at);
}

inline void store_header(std::uint8_t* at, const EventHeader& header, std::size_t size) noexcept {
  store(at, header.timestamp);
  at[type_at] = static_cast<std::uint8_t>(header.type);
  store(at + server_id_at, header.server_id);
  store(at + size_at, static_cast<std::uint32_t>(size));
  store(at + next_position_at, header.next_position);
  store(at + flags_at, header.flags);
}

[[nodiscard]] inline EventHeader header_of(const Event& event) noexcept {
  return {event.type(), event.timestamp(), event.server_id(), event.next_position(), event.flags()};
}

/// The checksum that belongs after `content`. A format description's leaves out the in-use flag.
[[nodiscard]] std::uint32_t checksum_for(Bytes content) noexcept;

/// Fills in the checksums of whole events, none of which is a format description. In a loop of their own, the checksums
/// overlap each other, and none waits for the stores to its event.
inline void stamp_checksums(MutableBytes events) noexcept {
  for (std::size_t at = 0; at < events.size();) {
    const std::size_t content = load<std::uint32_t>(&events[at + size_at]) - Event::checksum_size;
    store(&events[at + content], crc32(events.subspan(at, content)));
    at += content + Event::checksum_size;
  }
}

/// Appends the event that lies at `offset` of a file, with the next position and checksum that go with that.
void append_event(Buffer& out, std::uint64_t offset, EventHeader header, Bytes body, bool with_checksum);

}  // namespace binvault::binlog

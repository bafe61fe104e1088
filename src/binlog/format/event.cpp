#include <algorithm>

#include "base/cat.h"
#include "base/clock.h"
#include "base/wire.h"
#include "binlog/format/event_layout.h"
#include "binvault/error.h"
#include "binvault/event.h"

namespace binvault {

std::uint32_t binlog::checksum_for(Bytes content) noexcept {
  if (EventType{content[type_at]} != EventType::format_description) return crc32(content);
  const std::array flags{static_cast<std::uint8_t>(content[flags_at] & ~Event::in_use_flag)};
  return crc32(content.subspan(flags_at + 1), crc32(flags, crc32(content.first(flags_at))));
}

void binlog::append_event(Buffer& out, std::uint64_t offset, EventHeader header, Bytes body, bool with_checksum) {
  const std::size_t content_size = Event::header_size + body.size();
  const MutableBytes event = out.extend(content_size + (with_checksum ? Event::checksum_size : 0));
  header.next_position = static_cast<std::uint32_t>(offset + event.size());
  store_header(event.data(), header, event.size());
  copy_bytes(body, event.data() + Event::header_size);
  if (with_checksum) store(&event[content_size], checksum_for(event.first(content_size)));
}

void Event::reject(Bytes bytes) {
  throw Error(ErrorCode::damaged, cat("an event of ", counted(bytes.size(), "byte"), " does not match its header"));
}

bool Event::checksum_matches() const noexcept {
  if (!has_checksum_) return true;
  const std::size_t content_size = bytes_.size() - checksum_size;
  return binlog::checksum_for(bytes_.first(content_size)) == number_at(content_size);
}

OwnedEvent::OwnedEvent(const EventHeader& header, Bytes body, bool with_checksum) : has_checksum_(with_checksum) {
  const std::size_t content_size = Event::header_size + body.size();
  if (content_size + Event::checksum_size > Event::max_size) {
    throw Error(ErrorCode::unsupported, cat("an event of ", content_size, " bytes is past the limit of 1 GiB"));
  }
  bytes_.resize(content_size + (with_checksum ? Event::checksum_size : 0));
  binlog::store_header(bytes_.data(), header, bytes_.size());
  copy_bytes(body, bytes_.data() + Event::header_size);
  if (with_checksum) store(&bytes_[content_size], binlog::checksum_for(Bytes(bytes_).first(content_size)));
}

OwnedEvent query_event(std::string_view sql, std::string_view database) {
  // Variable 4: the client's character set and the connection's and server's collations, all utf8mb4_0900_ai_ci.
  constexpr std::array<std::uint8_t, 7> variables{4, 255, 0, 255, 0, 255, 0};
  if (database.size() > 255) {
    throw Error(ErrorCode::invalid_argument, cat("a database name of ", database.size(), " bytes is too long"));
  }
  Buffer body;
  WireWriter out(body);
  out.number<std::uint64_t>(0);  // Thread and duration.
  out.number(database.size(), 1);
  out.number<std::uint16_t>(0);  // Error code.
  out.number(variables.size(), 2);
  out.bytes(variables);
  out.text(database);
  out.number<std::uint8_t>(0);
  out.text(sql);
  return {{EventType::query, unix_time()}, body.bytes()};
}

OwnedEvent xid_event(std::uint64_t xid) {
  std::array<std::uint8_t, sizeof xid> body{};
  store(body.data(), xid);
  return {{EventType::xid, unix_time()}, body};
}

}  // namespace binvault

#include <algorithm>

#include "base/cat.h"
#include "binlog/format/event_layout.h"
#include "binvault/error.h"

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

}  // namespace binvault

#include "binlog/format/control_events.h"

#include <charconv>

#include "base/cat.h"
#include "base/clock.h"
#include "binlog/format/event_layout.h"
#include "binvault/error.h"

namespace binvault {
namespace {

constexpr std::uint16_t binlog_version = 4;
constexpr std::size_t server_version_size = 50;
constexpr std::size_t created_at = 2 + server_version_size;

/// The size of each event type's fixed part, from type 1 on.
constexpr std::array<std::uint8_t, 42> post_header_sizes{0,  13, 0,  8,  0,  0,  0, 0,  4,  0, 4,  0,  0, 0,
                                                         99, 0,  4,  26, 8,  0,  0, 0,  0,  0, 0,  2,  0, 0,
                                                         0,  10, 10, 10, 42, 42, 0, 18, 52, 0, 10, 40, 0, 0};

}  // namespace

FormatDescription FormatDescription::decode(Bytes event) {
  WireReader in(event, "the format description");
  if (EventType{in.take(Event::header_size)[binlog::type_at]} != EventType::format_description) {
    in.fail("it is another kind of event");
  }
  const std::size_t body_size = in.rest().size();
  if (in.number<std::uint16_t>() != binlog_version) in.fail("its binlog version is not 4");
  const std::string_view version = in.text(server_version_size);
  FormatDescription format{std::string(version.substr(0, version.find('\0'))), in.number<std::uint32_t>()};
  if (in.number<std::uint8_t>() != Event::header_size) in.fail("its event header size is not 19");

  // The format description's own fixed size tells whether an algorithm and a checksum follow. Servers before 5.6 have
  // neither.
  const std::size_t fixed_size = in.take(static_cast<std::size_t>(EventType::format_description)).back();
  if (fixed_size == body_size && !binlog::is_mysql_since(format, 5, 7)) return format;
  if (fixed_size + 1 + Event::checksum_size != body_size) in.fail("its size does not match its content");
  const Bytes content = event.first(event.size() - Event::checksum_size);
  if (content.back() > 1) in.fail("its checksum algorithm is unknown");
  format.checksums = content.back() == 1;

  // One flipped bit in the checksum algorithm must not turn every check off.
  const std::array<std::uint8_t, 1> on{1};
  if (!format.checksums && binlog::crc32(on, binlog::checksum_for(content.first(content.size() - 1))) ==
                               load<std::uint32_t>(&event[content.size()])) {
    in.fail("its checksum setting is damaged");
  }
  return format;
}

OwnedEvent restamp_format_description(const Event& event, const EventHeader& header, std::uint32_t created) {
  const bool checksums = FormatDescription::decode(event.bytes()).checksums;
  Buffer body;
  body.append(Event(event.bytes(), checksums).body());
  store(body.data() + created_at, created);
  EventHeader stamped = header;
  stamped.type = EventType::format_description;
  return {stamped, body.bytes(), checksums};
}

Position rotate_target(const Event& event) {
  WireReader in(event.body(), "a rotate event");
  const auto offset = in.number<std::uint64_t>();
  return {std::string(to_text(in.rest())), offset};
}

bool binlog::is_mysql_since(const FormatDescription& format, int major, int minor) {
  const std::string& text = format.server_version;
  std::pair found{0, 0};
  const char* end = text.data() + text.size();
  const char* dot = std::from_chars(text.data(), end, found.first).ptr;
  if (dot != end) std::from_chars(dot + 1, end, found.second);
  return found >= std::pair(major, minor) && text.find("MariaDB") == std::string::npos;
}

bool binlog::lists_type(const Event& format, EventType type) {
  constexpr std::size_t sizes_at = created_at + 4 + 1;
  // The list of sizes ends the event's fixed part, whose own size is in the list.
  const std::size_t fixed_size = format.body()[sizes_at + static_cast<std::size_t>(EventType::format_description) - 1];
  return sizes_at + static_cast<std::size_t>(type) <= fixed_size;
}

OwnedEvent binlog::own_format_description(std::uint32_t server_id, bool checksums) {
  std::string version = "8.4.0-binvault";
  version.resize(server_version_size);
  Buffer body;
  WireWriter out(body);
  out.number(binlog_version);
  out.text(version);
  out.number<std::uint32_t>(0);
  out.number<std::uint8_t>(Event::header_size);
  out.bytes(post_header_sizes);
  out.number<std::uint8_t>(checksums ? 1 : 0);
  // This event has room for a checksum even where the others have none.
  const OwnedEvent event({EventType::format_description, unix_time(), server_id}, body.bytes(), true);
  return OwnedEvent(Event(event.view().bytes(), checksums));
}

Buffer binlog::rotate_body(std::string_view file) {
  Buffer body;
  WireWriter(body).number(first_event_offset);
  body.append(file);
  return body;
}

}  // namespace binvault

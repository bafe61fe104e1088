#pragma once

// The events that frame a file, as opposed to those of its transactions.

#include "base/buffer.h"
#include "binvault/event.h"

namespace binvault::binlog {

/// The MySQL release whose events the builders make.
inline constexpr std::uint32_t own_server_version = 80400;

[[nodiscard]] inline bool is_control_event(EventType type) noexcept {
  return type == EventType::format_description || type == EventType::previous_gtids || type == EventType::rotate ||
         type == EventType::stop || type == EventType::heartbeat || type == EventType::heartbeat_v2;
}

/// Whether this rotate event ends the file that it is in. A relay log also holds the rotate events of its source.
[[nodiscard]] inline bool is_own_rotate(const Event& event, bool in_relay_log) noexcept {
  return event.type() == EventType::rotate && (!in_relay_log || (event.flags() & Event::relay_flag) != 0);
}

/// Whether the server was MySQL, not MariaDB, of this release or a later one.
[[nodiscard]] bool is_mysql_since(const FormatDescription& format, int major, int minor);
/// Whether a format description, which must be sound, lists this type. A replica stops at an event of any other.
[[nodiscard]] bool lists_type(const Event& format, EventType type);
/// Whether each file of this server must have previous GTIDs as its second event.
[[nodiscard]] inline bool needs_previous_gtids(const FormatDescription& format) { return is_mysql_since(format, 5, 7); }
/// Whether a file may end with this format description. A starting MySQL writes the previous GTIDs some time after it.
/// If the server is killed in between, its next start closes the file as it is.
[[nodiscard]] inline bool may_end_with(const Event& format) {
  const FormatDescription described = FormatDescription::decode(format.bytes());
  return !needs_previous_gtids(described) ||
         (described.created != 0 && (format.flags() & (Event::in_use_flag | Event::relay_flag)) == 0);
}
/// The format description for a file whose events do not come from a source.
[[nodiscard]] OwnedEvent own_format_description(std::uint32_t server_id, bool checksums);
/// The body of a rotate event that points to the start of `file`.
[[nodiscard]] Buffer rotate_body(std::string_view file);

}  // namespace binvault::binlog

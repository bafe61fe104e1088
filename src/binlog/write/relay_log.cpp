#include "binlog/write/relay_log.h"

#include "base/cat.h"
#include "binlog/format/control_events.h"

namespace binvault::binlog {

RelayLog::RelayLog(const RecoveredSet& set, const LogOptions& options) : RotatingLog(LogKind::relay, set, options) {
  tracker_.step(restamp_format_description(style().format, {.flags = Event::relay_flag}, 0));
}

void RelayLog::append(const Event& given) {
  const EventType type = given.type();
  const bool describes = type == EventType::format_description;
  const Event event = describes ? Event(given.bytes(), FormatDescription::decode(given.bytes()).checksums) : given;
  if (!event.checksum_matches()) throw Error(ErrorCode::damaged, "an event's checksum is wrong");
  if (type == EventType::rotate) static_cast<void>(rotate_target(event));
  if (type == EventType::heartbeat || type == EventType::heartbeat_v2 || type == EventType{} ||
      event.bytes().size() + Event::checksum_size > Event::max_size) {
    throw Error(ErrorCode::invalid_argument, cat("a relay log cannot take this ", type_name(type), " event"));
  }

  Lock lock = tail().lock();
  const Boundary boundary = tracker_.step(event);
  if (boundary == Boundary::outside && !is_control_event(type)) {
    throw Error(ErrorCode::invalid_argument, cat("this ", type_name(type), " event belongs to no transaction"),
                "a transaction in a relay log begins with its GTID event");
  }
  const bool commits = boundary == Boundary::ends || boundary == Boundary::whole;
  try {
    if (describes) adopt_source_format(event);
    store_event(event);
    if (commits && tracker_.gtid()) tail().gtids().add(*tracker_.gtid());
  } catch (const std::exception& error) {
    tail().fail(error);
    throw;
  }
  if (tracker_.in_transaction()) return;
  tail().mark_whole(commits ? 1 : 0);
  if (commits) rotate_if_full();
  tail().wait_later(std::move(lock));
}

void RelayLog::store_event(const Event& event) {
  // A sender's first rotate event comes before the format description that says whether it has a checksum.
  if (event.has_checksum() != checksums()) return store_event(OwnedEvent(header_of(event), event.body(), checksums()));
  tail().append(event.bytes());
}

}  // namespace binvault::binlog

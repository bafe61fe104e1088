#include "binlog/read/continuity.h"

#include "base/cat.h"
#include "base/text.h"
#include "binlog/events/control.h"
#include "binlog/files/names.h"

namespace binvault::binlog {

GtidSet wanted_of(const GtidSet& gtids, const Selection& selection) {
  return (selection.include ? gtids.intersection(*selection.include) : gtids).without(selection.exclude);
}

void Continuity::step_outside(const Cursor& cursor, const Event& event, const Selection& selection) {
  if (cursor.offset() - event.bytes().size() == first_event_offset) {
    file_before_ = std::exchange(file_, cursor.file()->name);
    at_second_event_ = is_mysql_since(FormatDescription::decode(event.bytes()), 5, 7);
    if (at_second_event_) return;
  } else if (!std::exchange(at_second_event_, false)) {
    const bool own = !cursor.relay() || (event.flags() & Event::relay_flag) != 0;
    if (event.type() == EventType::rotate && own) announced_ = rotate_target(event).file;
    if (cursor.relay() && !is_control_event(event.type())) known_.reset();  // Part of a transaction of unknown GTID.
    return;
  }

  GtidSet previous = event.type() == EventType::previous_gtids ? GtidSet::decode(event.body()) : GtidSet{};
  if (const GtidSet absent = known_ ? wanted_of(previous.without(*known_), selection) : GtidSet{}; !absent.empty()) {
    throw Error(ErrorCode::gtids_missing,
                cat("the logs lack ", absent.to_string(), ", between ", file_before_, " and ", file_));
  }
  // Without GTIDs, only the names tell.
  const auto announced = LogName::parse(std::exchange(announced_, {}));
  const auto found = LogName::parse(file_);
  if (previous.empty() && announced && found && announced->base == found->base && announced < found) {
    throw Error(ErrorCode::not_found,
                cat(printable(announced->to_string()), ", which follows ", file_before_, ", is missing"));
  }
  known_ = std::move(previous);
}

}  // namespace binvault::binlog

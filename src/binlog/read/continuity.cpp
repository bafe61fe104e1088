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
  const EventType type = event.type();
  if (cursor.offset() - event.bytes().size() == first_event_offset) return begin_file(cursor, event, selection);
  if (std::exchange(at_second_event_, false)) {
    return check_link(type == EventType::previous_gtids ? GtidSet::decode(event.body()) : GtidSet{}, selection);
  }
  if (is_own_rotate(event, cursor.relay())) announced_ = rotate_target(event).file;
  if (type == EventType::rotate || type == EventType::stop) unclosed_at_.reset();
  if (cursor.relay() && !is_control_event(type)) known_.reset();  // Part of a transaction of unknown GTID.
}

void Continuity::begin_file(const Cursor& cursor, const Event& format, const Selection& selection) {
  const FormatDescription described = FormatDescription::decode(format.bytes());
  const auto unclosed_at = std::exchange(unclosed_at_, std::nullopt);
  file_before_ = std::exchange(file_, cursor.file()->name);
  at_second_event_ = needs_previous_gtids(described);
  if (!at_second_event_) check_link({}, selection);
  if (unclosed_at && described.created == 0 && !cursor.relay() && !selection.include) {
    throw Fault::unclosed(*unclosed_at).to_error(file_before_);
  }
}

void Continuity::check_link(const GtidSet& previous, const Selection& selection) {
  const auto known = std::exchange(known_, previous);
  const auto announced = LogName::parse(std::exchange(announced_, {}));
  if (const GtidSet absent = known ? wanted_of(previous.without(*known), selection) : GtidSet{}; !absent.empty()) {
    throw Error(ErrorCode::gtids_missing,
                cat("the logs lack ", absent.to_string(), ", between ", file_before_, " and ", file_));
  }
  // Without GTIDs, only the names tell.
  const auto found = LogName::parse(file_);
  if (previous.empty() && announced && found && announced->base == found->base && announced < found) {
    throw Error(ErrorCode::not_found,
                cat(printable(announced->to_string()), ", which follows ", file_before_, ", is missing"));
  }
}

}  // namespace binvault::binlog

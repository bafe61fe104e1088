#include "binlog/scan/file_scan.h"

#include "binlog/events/control.h"

namespace binvault::binlog {
namespace {

void note_control_event(FileScan& scan, const Event& event) {
  if (scan.events == 1 && event.type() == EventType::previous_gtids) scan.previous = GtidSet::decode(event.body());
  const bool rotates = is_own_rotate(event, scan.relay);
  scan.closed = rotates || event.type() == EventType::stop;
  scan.next_file = rotates ? rotate_target(event).file : "";
}

}  // namespace

FileScan FileScan::run(Scanner& scanner, TransactionTracker& tracker) {
  FileScan scan;
  const Event* event = scanner.next();
  if (event != nullptr) scanner.read_ahead();
  scan.relay = scanner.relay();
  scan.in_use = scanner.in_use();
  const FormatDescription format = event != nullptr ? FormatDescription::decode(event->bytes()) : FormatDescription{};
  scan.after_restart = format.created != 0;
  if (!scan.relay) tracker = {};
  const bool needs_previous = needs_previous_gtids(format);

  bool open_here = false;  // This file has events of the open transaction.
  for (; event != nullptr; event = scanner.next(), ++scan.events) {
    Boundary boundary{};
    try {
      boundary = tracker.step(*event);
      if (is_control_event(event->type())) {
        note_control_event(scan, *event);
      } else {
        scan.has_content = true;
        if (boundary == Boundary::outside) scan.has_orphans = true;
      }
    } catch (const Error& error) {
      scan.fault = Fault{scanner.offset() - event->bytes().size(), error.what()};
      return scan;
    }
    if (boundary != Boundary::outside) {
      scan.closed = false;
      open_here = tracker.in_transaction();
    }
    if (boundary == Boundary::begins || boundary == Boundary::whole) {
      widen_span(scan.first_time, scan.last_time, event->timestamp());
    }
    if (boundary == Boundary::ends || boundary == Boundary::whole) {
      if (tracker.gtid()) scan.gtids.add(*tracker.gtid());
      scan.anonymous |= !tracker.gtid();
    }
    scan.sound_end = scanner.offset();
    if (open_here) continue;
    scan.whole_end = scan.sound_end;
    scan.lacks_head = needs_previous && scan.events == 0;
  }
  scan.fault = scanner.fault();
  if (!scan.fault && scan.lacks_head) scan.fault = Fault::headless(scan.sound_end);
  return scan;
}

}  // namespace binvault::binlog

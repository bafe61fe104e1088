#include "binlog/scan/file_scan.h"

#include "binlog/format/control_events.h"
#include "binlog/scan/summary.h"

namespace binvault::binlog {

FileScan FileScan::run(LogFile file) {
  Scanner scanner(std::move(file));
  TransactionTracker tracker;
  return run(scanner, tracker);
}

FileScan FileScan::recall_or_run(LogFile file) {
  auto recalled = recall_scan(file);
  return recalled ? std::move(*recalled) : run(std::move(file));
}

FileScan FileScan::recall_or_run(Scanner& scanner, TransactionTracker& tracker) {
  auto recalled = recall_scan(scanner.file());
  // If a transaction spans relay logs, scan the file after all: the manifest's summary cannot update the tracker.
  const bool spans =
      recalled && (recalled->whole_end != recalled->sound_end || (recalled->relay && tracker.in_transaction()));
  return recalled && !spans ? std::move(*recalled) : run(scanner, tracker);
}

FileScan FileScan::run(Scanner& scanner, TransactionTracker& tracker) {
  FileScan scan;
  scanner.read_ahead();
  const Event* event = scanner.next();
  if (!scanner.relay()) tracker = {};
  for (; event != nullptr; event = scanner.next()) {
    try {
      scan.note(*event, scanner.offset(), tracker);
    } catch (const Error& error) {
      scan.fault = Fault{scanner.offset() - event->bytes().size(), error.what()};
      return scan;
    }
  }
  scan.fault = scanner.fault();
  if (!scan.fault && scan.lacks_head) scan.fault = Fault::headless(scan.sound_end);
  return scan;
}

void FileScan::note_edge(const Event& event, Boundary boundary, std::uint64_t end, const TransactionTracker& tracker) {
  if (boundary == Boundary::outside) {
    if (events == 0) {
      relay = (event.flags() & Event::relay_flag) != 0;
      in_use = (event.flags() & Event::in_use_flag) != 0;
      needs_previous_ = !may_end_with(event);
    }
    if (events == 1 && event.type() == EventType::previous_gtids) previous = GtidSet::decode(event.body());
    note_outside(event, relay);
    has_content |= has_orphans;
  } else {
    closed = false;
    has_content = true;
    open_here_ = tracker.in_transaction();
  }
  if (boundary == Boundary::begins || boundary == Boundary::whole) {
    last_start = sound_end;
    widen_span(first_time, last_time, event.timestamp());
  }
  if (boundary == Boundary::ends || boundary == Boundary::whole) note_transaction(tracker.gtid());
  if (event.type() == EventType::incident && !incident) incident.emplace(sound_end, OwnedEvent(event));
  if (open_here_) return;
  whole_end = end;
  lacks_head = needs_previous_ && events == 0;
}

}  // namespace binvault::binlog

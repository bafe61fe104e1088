#include "binlog/scan/head.h"

#include "binlog/events/control.h"
#include "binlog/scan/scanner.h"

namespace binvault::binlog {

FileHead FileHead::read(const io::Path& path, Keyring* keyring) {
  Scanner scanner(LogFile::open(path, keyring));
  TransactionTracker tracker;
  FileHead head;
  std::size_t count = 0;
  while (const Event* event = scanner.next()) {
    const Boundary boundary = tracker.step(*event);
    if (++count == 1) head = {scanner.relay(), scanner.in_use(), event->timestamp()};
    if (count == 2 && event->type() == EventType::previous_gtids) head.previous = GtidSet::decode(event->body());
    if (is_control_event(event->type())) continue;
    head.content = head.relay && boundary == Boundary::outside ? Content::rest_of_transaction : Content::transaction;
    return head;
  }
  if (scanner.fault()) {
    if (count < 2) throw scanner.fault()->to_error(scanner.file().name());
    head.content = Content::transaction;  // Whoever reads on finds the fault.
  }
  return head;
}

}  // namespace binvault::binlog

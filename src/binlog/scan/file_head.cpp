#include "binlog/scan/file_head.h"

#include "binlog/format/control_events.h"
#include "binlog/format/gtid_event.h"
#include "binlog/scan/scanner.h"

namespace binvault::binlog {
namespace {

FileHead read_head(LogFile file) {
  FileHead head{.own = file.manifest_link(), .follows = file.manifest() ? file.manifest()->previous : ManifestLink{}};
  file.use_excerpts();
  Scanner scanner(std::move(file));
  TransactionTracker tracker;
  std::size_t count = 0;
  while (const Event* event = scanner.next()) {
    if (++count == 1) {
      head.relay = scanner.relay();
      head.in_use = scanner.in_use();
      head.checksums = scanner.checksums();
      head.after_restart = FormatDescription::decode(event->bytes()).created != 0;
      head.time = event->timestamp();
    }
    if (count == 2 && event->type() == EventType::previous_gtids) head.previous = GtidSet::decode(event->body());
    const bool own = is_control_event(event->type());
    if (!own) head.content = FileHead::Content::transaction;
    try {
      const Boundary boundary = tracker.step(*event);
      if (own) continue;
      if (boundary == Boundary::outside) {
        if (head.relay) head.content = FileHead::Content::rest_of_transaction;
        return head;
      }
      head.first_time = event->timestamp();
      head.first_gtid = tracker.gtid();
      if (is_gtid_event(event->type())) head.first_sequence = GtidFields::decode(*event).sequence;
    } catch (const Error&) {  // NOLINT(bugprone-empty-catch): a malformed event is reported by the full read.
    }
    return head;
  }
  if (scanner.fault()) {
    if (count < 2) throw scanner.fault()->to_error(scanner.file().name());
    head.content = FileHead::Content::transaction;  // A full read of the file reports the fault.
  }
  return head;
}

}  // namespace

FileHead FileHead::read(const io::Path& path, Keyring* keyring) { return read_head(LogFile::open(path, keyring)); }
FileHead FileHead::read(const LogFile& file) { return read_head(file.twin()); }

FileHead FileHead::read(const StoredFile& file, Keyring* keyring) { return read(LogFile::open(file, keyring)); }

std::optional<FileHead> FileHead::read_or_skip(Unreadable expected, const StoredFile& file, Keyring* keyring) {
  return tolerate(expected, [&] { return read(file, keyring); });
}

}  // namespace binvault::binlog

#include "binlog/scan/file_end_state.h"

#include "binlog/format/control_events.h"
#include "binlog/format/event_layout.h"
#include "binlog/format/gtid_event.h"
#include "binlog/scan/summary.h"

namespace binvault::binlog {
namespace {

/// Searches `end`, the last bytes of a file from `offset` on, backwards for the closing event and the last GTID event.
/// True if no earlier bytes are needed.
bool sample_end(Bytes end, std::uint64_t offset, const FileHead& head, FileEndState& end_state) {
  const std::size_t least_size = Event::header_size + (head.checksums ? Event::checksum_size : 0);
  for (std::size_t left = least_size; left <= end.size(); ++left) {
    const Bytes rest = end.last(left);
    const EventType type{rest[type_at]};
    const std::size_t size = load<std::uint32_t>(&rest[size_at]);
    const bool closes = (type == EventType::rotate || type == EventType::stop) && size == left;
    if (!closes && (head.relay || !is_gtid_event(type) || size < least_size || size > left)) continue;
    const Event event(rest.first(size), head.checksums);
    if (!ends_at_its_position(rest.data(), offset + end.size() - left) || !event.checksum_matches()) continue;
    if (closes) {
      end_state.note_outside(event, head.relay);
      continue;
    }
    const bool closed = end_state.closed;
    end_state.note_transaction(gtid_of(event));
    end_state.closed = closed;
    return end_state.knows_last = true;
  }
  return head.relay || offset == 0;
}

}  // namespace

void FileEndState::note_outside(const Event& event, bool relay) {
  if (!is_control_event(event.type())) {
    has_orphans = true;
    return;
  }
  const bool rotates = is_own_rotate(event, relay);
  closed = rotates || event.type() == EventType::stop;
  closed_time = event.timestamp();
  next_file = rotates ? rotate_target(event).file : "";
}

FileEndState FileEndState::sample(LogFile& file, const FileHead& head) {
  if (const auto recalled = recall_scan(file)) return *recalled;
  FileEndState end_state{.complete = false, .knows_last = head.content == FileHead::Content::nothing};
  end_state.anonymous = head.begins_anonymous();
  end_state.sound_end = file.size();
  Buffer end;
  for (const std::uint64_t size : {4U << 10, 256U << 10}) {
    const std::uint64_t offset = end_state.sound_end - std::min(end_state.sound_end, size);
    end.resize(end_state.sound_end - offset);
    end.resize(file.read(offset, end.bytes()));
    if (sample_end(end.bytes(), offset, head, end_state)) break;
  }
  return end_state;
}

bool is_closed(const LogFile& file, bool last_of_set) {
  const FileHead head = FileHead::read(file);
  LogFile twin = file.twin();
  return !head.in_use && (!head.relay || !last_of_set || FileEndState::sample(twin, head).closed);
}

}  // namespace binvault::binlog

#include "replication/send/stream_framer.h"

#include "base/text.h"
#include "binlog/format/control_events.h"
#include "replication/protocol/stream_events.h"

namespace binvault::replication {

StreamFramer::StreamFramer(const DumpRequest& request, Context& context)
    : channel_(context.channel),
      server_id_(context.shared.local_log.options().server_id),
      wants_heartbeat_v2_(request.heartbeat_v2),
      checksum_choice_(context.either_variable("source_binlog_checksum", "master_binlog_checksum")),
      // The first rotate event comes before any format description, so the client chooses whether it has a checksum.
      checksums_(lower_case(checksum_choice_.value_or("")) == "crc32") {}

void StreamFramer::begin_file(const Position& start, const Event& format, EventHeader header, std::uint32_t created) {
  if (format.has_checksum() && !checksum_choice_) {
    throw Error(ErrorCode::invalid_argument,
                "the log has checksums, and the client has not set @source_binlog_checksum to say that it knows");
  }
  position_ = start;
  channel_.send_event(artificial_rotate(start, server_id_, checksums_).view().bytes());
  checksums_ = format.has_checksum();
  heartbeat_v2_ = wants_heartbeat_v2_ && binlog::lists_type(format, EventType::heartbeat_v2);

  // In the middle of a file, a next position of 0 keeps the format description from moving the replica.
  const bool at_start = start.offset == Position{}.offset;
  if (at_start) position_.offset += format.bytes().size();
  header.timestamp = format.timestamp();
  header.next_position = at_start ? static_cast<std::uint32_t>(position_.offset) : 0;
  channel_.send_event(restamp_format_description(format, header, created).view().bytes());
}

void StreamFramer::send_heartbeat(std::uint64_t offset) {
  if (position_.file.empty()) return;
  position_.offset = offset;
  channel_.send_event(heartbeat(position_, server_id_, checksums_, heartbeat_v2_).view().bytes());
}

}  // namespace binvault::replication

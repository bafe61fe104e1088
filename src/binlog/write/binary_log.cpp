#include "binlog/write/binary_log.h"

#include "binlog/format/control_events.h"
#include "binlog/format/gtid_limits.h"

namespace binvault::binlog {

Position BinaryLog::append(PendingTransaction& pending) {
  std::optional<Gtid>& gtid = pending.gtid_fields().gtid;
  if (!gtid) gtid = tail().gtids().next(server_);
  if (!tail().gtids().add(*gtid)) return end();
  try {
    append_gtid_event(pending);
    cache::Cache::Reader in(pending.cache());
    for (std::uint64_t left = pending.progress().events; left > 0; tail().pass_on_if_full()) {
      const std::size_t copied = copy_events_at_hand(in);
      if (copied == 0) copy_event_in_steps(in);
      left -= std::max<std::size_t>(copied, 1);
    }
  } catch (const std::exception& error) {
    tail().fail(error);  // Part of the transaction may be on disk, and only recovery may cut it off.
    throw;
  }
  tail().mark_whole(1);
  Position after = end();
  rotate_if_full();
  return after;
}

void BinaryLog::stamp_clock(GtidFields& fields) {
  own_clock_ |= fields.sequence <= sequence_ || fields.sequence >= gtid_number_end / 2 || fields.last_committed < 0 ||
                fields.last_committed >= fields.sequence;
  if (own_clock_) {
    fields.last_committed = sequence_;
    fields.sequence = sequence_ + 1;
  }
  sequence_ = fields.sequence;
}

void BinaryLog::append_gtid_event(PendingTransaction& pending) {
  GtidFields& fields = pending.gtid_fields();
  stamp_clock(fields);
  // The transaction's size includes this GTID event, whose own size depends on that number, so repeat until the two
  // agree. The previous GTID event's size is the first guess.
  const std::uint64_t rest =
      pending.progress().size + (pending.progress().events + 1) * trailer_size() + Event::header_size;
  do {
    fields.transaction_size = rest + gtid_body_.size();
    gtid_body_.resize(0);
    fields.encode(gtid_body_);
  } while (fields.transaction_size != rest + gtid_body_.size());

  EventHeader header = pending.gtid_header();
  header.type = fields.type();
  if (header.server_id == 0) header.server_id = server_id_;
  append_event(tail().pending(), tail().offset(), header, gtid_body_.bytes(), checksums());
}

void BinaryLog::stamp_header(std::uint8_t* header, std::uint64_t offset, std::size_t size) const noexcept {
  store(header + size_at, static_cast<std::uint32_t>(size));
  store(header + next_position_at, static_cast<std::uint32_t>(offset + size));
  if (load<std::uint32_t>(header + server_id_at) == 0) store(header + server_id_at, server_id_);
}

std::size_t BinaryLog::copy_events_at_hand(cache::Cache::Reader& in) {
  const Bytes from = in.at_hand().first(std::min(in.at_hand().size(), GroupCommit::append_step));
  const std::size_t trailer = trailer_size();
  const auto size_of = [](const std::uint8_t* event) { return load<std::uint32_t>(event + size_at); };
  std::size_t count = 0;
  std::size_t end = 0;
  for (; from.size() - end >= Event::header_size && size_of(&from[end]) <= from.size() - end; ++count) {
    end += size_of(&from[end]);
  }

  const std::uint64_t offset = tail().offset();
  const MutableBytes out = tail().pending().extend(end + count * trailer);
  for (std::size_t read = 0, at = 0; read < end;) {
    const std::size_t content = size_of(&from[read]);
    copy_bytes(from.subspan(read, content), &out[at]);
    stamp_header(&out[at], offset + at, content + trailer);
    read += content;
    at += content + trailer;
  }
  if (checksums()) stamp_checksums(out);
  in.skip(end);
  return count;
}

void BinaryLog::copy_event_in_steps(cache::Cache::Reader& in) {
  Buffer& out = tail().pending();
  const std::uint64_t offset = tail().offset();
  std::size_t unchecked = out.size();
  const MutableBytes header = out.extend(Event::header_size);
  in.read(header);
  const auto content_size = load<std::uint32_t>(&header[size_at]);
  stamp_header(header.data(), offset, content_size + trailer_size());

  std::uint32_t checksum = 0;
  for (std::size_t left = content_size - Event::header_size;; unchecked = out.size()) {
    const std::size_t step = std::min(left, GroupCommit::append_step);
    in.read(out.extend(step));
    if (checksums()) checksum = crc32(out.bytes().subspan(unchecked), checksum);
    if ((left -= step) == 0) break;
    tail().pass_on_if_full();
  }
  if (checksums()) store(out.extend(Event::checksum_size).data(), checksum);
}

void BinaryLog::rotate_to_format(const Event& format_description) {
  const FormatDescription described = FormatDescription::decode(format_description.bytes());
  const Event format(format_description.bytes(), described.checksums);
  if (!format.checksum_matches()) throw Error(ErrorCode::damaged, "the format description's checksum is wrong");
  if (!is_mysql_since(described, 5, 7)) {
    throw Error(ErrorCode::unsupported, "binvault writes logs only in the format of MySQL 5.7 and later");
  }
  const Lock lock = tail().lock();
  rotate({.key_id = style().key_id, .format = OwnedEvent(format), .own_format = false, .created = described.created});
}

void BinaryLog::file_started() {
  sequence_ = 0;
  own_clock_ = false;
}

}  // namespace binvault::binlog

#include "binlog/write/binary_log.h"

#include "binlog/events/control.h"
#include "binlog/gtid/limits.h"

namespace binvault::binlog {

Position BinaryLog::append(Draft& draft) {
  std::optional<Gtid>& gtid = draft.gtid_fields().gtid;
  if (!gtid) gtid = tail().gtids().next(server_);
  if (!tail().gtids().add(*gtid)) return end();
  try {
    append_gtid_event(draft);
    cache::Cache::Reader in(draft.cache());
    for (std::uint64_t left = draft.progress().events; left > 0; --left) copy_event(in);
  } catch (const std::exception& error) {
    tail().fail(error);  // Part of it may be on disk, and only recovery may cut that.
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

void BinaryLog::append_gtid_event(Draft& draft) {
  GtidFields& fields = draft.gtid_fields();
  stamp_clock(fields);
  // The size counts this event, whose own size depends on it. The last transaction's is a good first guess.
  const std::size_t trailer = checksums() ? Event::checksum_size : 0;
  const std::uint64_t rest = draft.progress().size + (draft.progress().events + 1) * trailer + Event::header_size;
  do {
    fields.transaction_size = rest + gtid_body_.size();
    gtid_body_.resize(0);
    fields.encode(gtid_body_);
  } while (fields.transaction_size != rest + gtid_body_.size());

  EventHeader header = draft.gtid_header();
  header.type = fields.type();
  if (header.server_id == 0) header.server_id = server_id_;
  append_event(tail().pending(), tail().offset(), header, gtid_body_.bytes(), checksums());
}

void BinaryLog::copy_event(cache::Cache::Reader& in) {
  Buffer& out = tail().pending();
  const std::uint64_t offset = tail().offset();
  std::size_t unchecked = out.size();
  const MutableBytes header = out.extend(Event::header_size);
  in.read(header);
  const auto content_size = load<std::uint32_t>(&header[size_at]);
  const std::uint32_t size = content_size + (checksums() ? std::uint32_t{Event::checksum_size} : 0);
  store(&header[size_at], size);
  store(&header[next_position_at], static_cast<std::uint32_t>(offset + size));
  if (load<std::uint32_t>(&header[server_id_at]) == 0) store(&header[server_id_at], server_id_);

  std::uint32_t checksum = 0;
  for (std::size_t left = content_size - Event::header_size;; unchecked = out.size()) {
    const std::size_t piece = std::min(left, GroupCommit::chunk_size / 4);
    in.read(out.extend(piece));
    if (checksums()) checksum = crc32(out.bytes().subspan(unchecked), checksum);
    if ((left -= piece) == 0) break;
    tail().pass_on_if_full();
  }
  if (checksums()) store(out.extend(Event::checksum_size).data(), checksum);
  tail().pass_on_if_full();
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

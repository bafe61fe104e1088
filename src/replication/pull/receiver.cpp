#include "replication/pull/receiver.h"

#include "base/cat.h"
#include "base/text.h"
#include "binlog/format/event_layout.h"
#include "replication/protocol/replies.h"
#include "replication/protocol/stream_events.h"
#include "replication/pull/gtid_receiver.h"
#include "replication/pull/mirror_receiver.h"

namespace binvault::replication {

namespace {

std::chrono::sys_seconds time_at(const SourceFacts& source) {
  return std::chrono::sys_seconds(std::chrono::seconds(std::time(nullptr) + source.clock_lead));
}

}  // namespace

std::unique_ptr<Receiver> Receiver::make(Log& log, LocalLog& local_log, PullStatus& status) {
  if (local_log.options().mirror) return std::make_unique<MirrorReceiver>(log, local_log, status);
  return std::make_unique<GtidReceiver>(log, local_log, status);
}

void Receiver::reject(std::string_view what, const Stream& stream) {
  throw Error(ErrorCode::damaged,
              cat("it sent ", what, " after ", printable(stream.position.file), ':', stream.position.offset));
}

const Event& Receiver::checked(const Event& event, const Stream& stream) {
  if (!event.checksum_matches()) reject("an event whose checksum is wrong", stream);
  return event;
}

void Receiver::check_has(const GtidSet& gtids) const {
  const GtidSet absent = gtids.without(local_log_.view().gtid_executed());
  if (absent.empty()) return;
  throw Error(ErrorCode::network, cat("it ended the stream before it had sent ", printable(absent.to_string(), 4096)),
              "what it did send is stored; run the same command again");
}

Receiver::End Receiver::follow(Channel& channel, const SourceFacts& source) {
  Stream stream{source, source.checksums};
  channel.set_limit(Event::max_size + 3);  // With the marker and a semisync header.
  channel.expect_stream_in();
  try {
    return take_packets(channel, stream);
  } catch (const SqlError& error) {
    drop_open_transaction();
    completeness_.save();
    if (const auto end = error.number() == Errno::cannot_send_log ? explain_error(error) : std::nullopt) return *end;
    throw;
  } catch (...) {
    drop_open_transaction();
    completeness_.save();
    throw;
  }
}

Receiver::End Receiver::take_packets(Channel& channel, Stream& stream) {
  const auto began = time_at(stream.source);
  for (;;) {
    std::optional<Bytes> packet = channel.buffered();
    if (!packet) {
      settle(channel, stream);
      packet = channel.receive();
    }
    if (!is_ok(*packet)) {
      if (!is_end(unless_error(*packet))) reject("a packet that is no event", stream);
      break;
    }
    take_packet(packet->subspan(1), stream);
    if (stream.ask_again) return End::ask_again;
  }
  if (stream.in_transaction) reject("only part of a transaction", stream);
  if (!proven()) throw Error(ErrorCode::network, "it ended the stream early");
  log_.sync();
  settle(channel, stream);
  if (options().once) {
    check_caught_up(stream.source);
    note_complete(began);
  }
  completeness_.save();
  return End::of_dump;
}

void Receiver::take_packet(Bytes packet, Stream& stream) {
  bool wants_ack = false;
  if (stream.source.semisync) {
    if (packet.size() < 2 || packet[0] != semisync_marker) reject("no semisync header", stream);
    wants_ack = (packet[1] & semisync_wants_ack) != 0;
    packet = packet.subspan(2);
  }
  if (packet.size() > binlog::type_at && EventType{packet[binlog::type_at]} == EventType::format_description) {
    stream.checksums = FormatDescription::decode(packet).checksums;
  }
  take_event(Event(packet, stream.checksums), stream);
  // Never acknowledge the middle of a transaction: it is not on disk yet.
  if (wants_ack && !stream.in_transaction && proven()) stream.unacknowledged = stream.position;
}

void Receiver::take_event(const Event& event, Stream& stream) {
  const EventType type = event.type();
  stream.idle = type == EventType::heartbeat || type == EventType::heartbeat_v2;
  if (stream.idle) {
    stream.timestamp = 0;
    stream.position.offset = std::max(stream.position.offset, heartbeat_offset(checked(event, stream)));
    return;
  }
  stream.unreported_bytes += event.bytes().size();
  if (type == EventType::rotate) {
    constexpr std::size_t longest_file_name = 512;
    Position target = rotate_target(checked(event, stream));
    if (target.file.size() > longest_file_name) reject("an overlong file name", stream);
    take(event, stream);
    stream.position = std::move(target);
    return;
  }
  take(event, stream);
  if (type == EventType::format_description) accepted_ = stream.described = true;
  // Positions in events wrap at 4 GiB, and only ever go forward.
  if (event.next_position() != 0) {
    stream.position.offset += event.next_position() - static_cast<std::uint32_t>(stream.position.offset);
  }
}

/// A source also sends heartbeats while it skips GTIDs that the log has, so by GTIDs they count only once the log has
/// all that the source had at the dump's start.
void Receiver::note_idle(Stream& stream) {
  const std::optional<GtidSet>& executed = stream.source.gtid_executed;
  stream.caught_up = stream.caught_up || local_log_.options().mirror ||
                     (executed && local_log_.view().gtid_executed().contains(*executed));
  if (stream.caught_up && !stream.in_transaction) note_complete(time_at(stream.source));
}

/// The dump had sent everything at `moment`. That does not prove the log complete if the source executes transactions
/// without logging them, if another source takes writes too, or if the source is a replica that is behind.
void Receiver::note_complete(std::chrono::sys_seconds moment) {
  const PullProgress progress = status_.get();
  if (!progress.unlogged.empty() || !progress.conflict.empty() || !progress.upstream.stall.empty()) return;
  constexpr std::int64_t margin = 4;  // Seconds. A lag is rounded, and may have grown since it was last asked for.
  if (progress.upstream.lag > 0) moment -= std::chrono::seconds(progress.upstream.lag + margin);
  completeness_.note(std::max(moment, std::chrono::sys_seconds()));
}

void Receiver::settle(Channel& channel, Stream& stream) {
  if (!proven()) return;
  pause(stream);
  if (stream.unacknowledged) {
    log_.sync();
    channel.send_command(ack_packet(*stream.unacknowledged));
    channel.flush();
    stream.unacknowledged.reset();
  } else if (stream.idle) {
    log_.flush();  // Throws if a background write has failed, since an idle source sends no commit to show it.
  }
  if (!stream.described) return;
  if (stream.idle) note_idle(stream);

  const std::int64_t age = stream.idle ? 0 : std::time(nullptr) + stream.source.clock_lead - stream.timestamp;
  status_.update([&](PullProgress& progress) {
    progress.phase = PullProgress::Phase::streaming;
    progress.position = stream.position;
    progress.transactions += transactions_ - std::exchange(transactions_reported_, transactions_);
    progress.bytes += std::exchange(stream.unreported_bytes, 0);
    // The start of a dump or of a file says nothing of how much is to come.
    if (stream.idle || stream.timestamp != 0) {
      progress.has_heard = true;
      progress.heard = Clock::now();
      progress.age = std::max<std::int64_t>(age, 0);
    }
    progress.for_good = false;
    progress.error_number = 0;
    progress.error.clear();
  });
}

}  // namespace binvault::replication

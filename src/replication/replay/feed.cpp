#include "replication/replay/feed.h"

#include "base/cat.h"
#include "base/pause.h"
#include "base/text.h"
#include "binlog/format/control_events.h"
#include "binlog/format/event_layout.h"
#include "binlog/format/gtid_event.h"
#include "binlog/read/transaction_reader.h"
#include "replication/protocol/stream_events.h"

namespace binvault::replication {
namespace {

class Feeder {
 public:
  Feeder(const DumpRequest& request, Context& context)
      : request_(request),
        channel_(context.channel),
        server_id_(context.shared.store.options().server_id),
        checksums_(
            lower_case(context.either_variable("source_binlog_checksum", "master_binlog_checksum").value_or("")) ==
            "crc32") {}

  void send(binlog::TransactionReader& pass) {
    channel_.expect_stream_out();
    while (const Event* event = pass.next()) {
      if (pass.begins()) begin_transaction(pass, *event);
      EventHeader header = binlog::header_of(*event);
      if (header.server_id == request_.server_id) header.server_id = server_id_;
      event_.resize(0);
      binlog::append_event(event_, told_.offset, header, event->body(), checksums_);
      channel_.send_event(event_.bytes());
      told_.offset += event_.size();
    }
  }

  /// Throws if the replica has gone.
  void keep_in_touch() {
    if (files_ > 0) channel_.send_event(heartbeat(told_, server_id_, checksums_, heartbeat_v2_).view().bytes());
    channel_.flush();
  }

 private:
  /// The applier's logical clock starts again with each file. So a new one begins wherever the clock may have.
  void begin_transaction(binlog::TransactionReader& pass, const Event& gtid) {
    constexpr std::uint64_t file_size = 1U << 30;
    const std::int64_t sequence = binlog::GtidFields::decode(gtid).sequence;
    const Event format = pass.format_description();
    const bool restart = pass.take_restart();
    if (restart || pass.start().file != stored_file_ || (sequence != 0 && sequence <= sequence_) ||
        format.has_checksum() != checksums_ || told_.offset >= file_size) {
      stored_file_ = pass.start().file;
      begin_file(format, restart);
    }
    sequence_ = sequence;
  }

  void begin_file(const Event& format, bool restart) {
    told_ = {cat("binvault.", std::to_string(1'000'000 + ++files_).substr(1))};
    channel_.send_event(artificial_rotate(told_, server_id_, checksums_).view().bytes());
    checksums_ = format.has_checksum();
    heartbeat_v2_ = request_.heartbeat_v2 && binlog::lists_type(format, EventType::heartbeat_v2);
    told_.offset += format.bytes().size();
    const EventHeader header{.timestamp = format.timestamp(),
                             .server_id = server_id_,
                             .next_position = static_cast<std::uint32_t>(told_.offset)};
    // A creation time has the replica drop its temporary tables, as the source's restart did.
    channel_.send_event(
        restamp_format_description(format, header, restart ? std::max(format.timestamp(), 1U) : 0).view().bytes());
  }

  const DumpRequest& request_;
  Channel& channel_;
  const std::uint32_t server_id_;
  bool checksums_;
  bool heartbeat_v2_ = false;
  Position told_;
  std::uint64_t files_ = 0;
  std::string stored_file_;
  std::int64_t sequence_ = 0;
  Buffer event_;
};

}  // namespace

void feed(Selection selection, const DumpRequest& request, Context& context, const std::stop_token& stop) {
  selection.exclude = request.gtids.value_or(GtidSet{});
  Feeder feeder(request, context);
  binlog::TransactionReader pass(
      context.shared.store.view(), selection,
      {.progress = [&](std::uint64_t, std::uint64_t) { feeder.keep_in_touch(); }, .check_ahead = selection.allow_gaps});
  feeder.send(pass);
  while (pause_for(std::chrono::seconds(1), stop) && !context.channel.link().hung_up()) feeder.keep_in_touch();
}

}  // namespace binvault::replication

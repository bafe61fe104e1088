#include "replication/replay/feed.h"

#include "base/cat.h"
#include "base/pause.h"
#include "binlog/format/event_layout.h"
#include "binlog/format/gtid_event.h"
#include "binlog/read/transaction_reader.h"
#include "replication/send/stream_framer.h"

namespace binvault::replication {
namespace {

class Feeder {
 public:
  Feeder(const DumpRequest& request, Context& context)
      : replica_id_(request.server_id), channel_(context.channel), framer_(request, context) {}

  void send(binlog::TransactionReader& reader) {
    channel_.expect_stream_out();
    while (const Event* event = reader.next()) {
      if (reader.begins()) begin_transaction(reader, *event);
      EventHeader header = binlog::header_of(*event);
      if (header.server_id == replica_id_) header.server_id = framer_.server_id();
      event_.resize(0);
      binlog::append_event(event_, framer_.position().offset, header, event->body(), framer_.checksums());
      framer_.send(event_.bytes());
    }
  }

  /// Sends a heartbeat. Throws if the replica has gone.
  void keep_in_touch() {
    framer_.send_heartbeat(framer_.position().offset);
    channel_.flush();
  }

 private:
  /// The applier's logical clock starts again with each file. So a new file begins wherever the source's may have.
  void begin_transaction(binlog::TransactionReader& reader, const Event& gtid) {
    constexpr std::uint64_t file_size = 1U << 30;
    const std::int64_t sequence = binlog::GtidFields::decode(gtid).sequence;
    const Event format = reader.format_description();
    const bool restart = reader.take_restart();
    if (restart || reader.start().file != stored_file_ || (sequence != 0 && sequence <= sequence_) ||
        format.has_checksum() != framer_.checksums() || framer_.position().offset >= file_size) {
      stored_file_ = reader.start().file;
      framer_.begin_file({cat("binvault.", std::to_string(1'000'000 + ++files_).substr(1))}, format,
                         {.server_id = framer_.server_id()}, restart ? std::max(format.timestamp(), 1U) : 0);
    }
    sequence_ = sequence;
  }

  const std::uint32_t replica_id_;
  Channel& channel_;
  StreamFramer framer_;
  std::uint64_t files_ = 0;
  std::string stored_file_;
  std::int64_t sequence_ = 0;
  Buffer event_;
};

}  // namespace

void feed(Selection selection, const DumpRequest& request, Context& context, const std::stop_token& stop) {
  selection.exclude = request.gtids.value_or(GtidSet{});
  Feeder feeder(request, context);
  binlog::TransactionReader reader(
      context.shared.local_log.view(), selection,
      {.progress = [&](std::uint64_t, std::uint64_t) { feeder.keep_in_touch(); }, .check_ahead = selection.allow_gaps});
  feeder.send(reader);
  while (pause_for(std::chrono::seconds(1), stop) && !context.channel.link().hung_up()) feeder.keep_in_touch();
}

}  // namespace binvault::replication

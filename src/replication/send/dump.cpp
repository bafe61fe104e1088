#include "replication/send/dump.h"

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "binlog/format/control_events.h"
#include "binlog/history/source_check.h"
#include "binlog/scan/file_head.h"
#include "binvault/diagnostics.h"
#include "replication/protocol/stream_events.h"

namespace binvault::replication {
namespace {

using std::chrono::milliseconds;

constexpr std::uint64_t first_event_offset = 4;
/// How soon an idle dump notices that its client has gone.
constexpr milliseconds longest_wait{1000};

[[noreturn]] void refuse_dump(const std::string& message) { throw Error(ErrorCode::invalid_argument, message); }

/// A directory that another server writes has all of that server's own transactions, unless it was reset.
void check_not_ahead(const Store& store, const LogView& view, const GtidSet& gtids) {
  if (!store.read_only() || gtids.of(store.uuid()).empty()) return;
  const auto executed = binlog::unless_unreadable([&] { return view.gtid_executed(); });
  if (const auto lost = executed ? binlog::history::judge_own_gtids(store.uuid(), *executed, gtids) : std::nullopt) {
    throw lost->to_error();
  }
}

Reader open_reader(const Store& store, const LogView& view, const DumpRequest& request) {
  if (view.kind() == LogKind::relay) refuse_dump("this server keeps relay logs, which it does not serve");
  Selection selection = store.bounds();
  const bool bounded = selection.stop || selection.stop_time;
  if (request.gtids) {
    check_not_ahead(store, view, *request.gtids);
    selection.exclude = *request.gtids;
  }
  if (request.gtids && request.start.file.empty()) {
    Reader reader = view.read_after(*request.gtids);  // It also refuses a client that needs purged GTIDs.
    selection.after_backup = true;
    return bounded ? view.read(selection) : std::move(reader);
  }
  // A client that names a file wants nothing before it, purged or not.
  selection.start = request.start;
  return bounded || request.gtids ? view.read(selection) : view.read_from(request.start);
}

std::optional<milliseconds> heartbeat_period(const Context& context) {
  const Field text = context.either_variable("source_heartbeat_period", "master_heartbeat_period");
  const std::uint64_t nanoseconds = parse_number<std::uint64_t>(text.value_or("")).value_or(0);
  if (nanoseconds == 0) return std::nullopt;
  return milliseconds(std::clamp<std::uint64_t>(nanoseconds / 1'000'000, 1, 86'400'000));
}

/// Nothing for a client such as `mysqlbinlog`, which gives no UUID and takes events of any server id.
std::optional<std::uint32_t> replica_id(const DumpRequest& request, const Context& context) {
  if (!context.either_variable("replica_uuid", "slave_uuid")) return std::nullopt;
  return request.server_id;
}

/// The replica keeps its own idea of the sender's file and offset, and stops if an event or a heartbeat contradicts it.
/// So `told_` mirrors that idea, and a heartbeat moves it over whatever the reader skips.
class Sender {
 public:
  Sender(const DumpRequest& request, Context& context)
      : request_(request),
        store_(context.shared.store),
        channel_(context.channel),
        server_id_(store_.options().server_id),
        replica_id_(replica_id(request, context)),
        period_(heartbeat_period(context)),
        generation_(store_.generation()),
        view_(store_.view()),
        reader_(open_reader(store_, view_, request)) {
    // The first rotate event comes before any format description, so the client chooses whether it has a checksum.
    const Field choice = context.either_variable("source_binlog_checksum", "master_binlog_checksum");
    knows_checksums_ = choice.has_value();
    checksums_ = lower_case(choice.value_or("")) == "crc32";
    delivery_->enter(start());
    context.shared.process_list.note(context.id, context.user, request.gtids ? "Binlog Dump GTID" : "Binlog Dump",
                                     delivery_);
  }

  [[nodiscard]] Position start() const { return {reader_.file(), reader_.offset()}; }

  void run(const std::stop_token& stop) {
    channel_.expect_stream_out();
    reader_.while_skipping([&] {
      if (stop.stop_requested() || !keep_in_touch()) throw HungUp();
    });
    if (reader_.offset() > first_event_offset) begin_file(reader_.format_description(), reader_.offset());
    while (send_available()) {
      if (!request_.blocking) return channel_.send(end_packet());
      if (!await_more(stop)) return;
    }
  }

 private:
  /// False if the store has been replaced.
  bool send_available() {
    while (const Event* event = reader_.next()) {
      const std::uint64_t offset = reader_.offset();
      if (offset == first_event_offset) {
        if (store_.generation() != generation_) return false;
        begin_file(*event, offset);
        continue;
      }
      // A stop time hides a file's own events if they are later than it, as those of a pulled log may be.
      const Boundary boundary = reader_.boundary();
      const bool goes_on = boundary == Boundary::inside || boundary == Boundary::ends;
      if ((!goes_on || begun_.empty()) && reader_.file() != begun_) begin_file(reader_.format_description(), offset);
      if (offset != told_.offset) send_heartbeat(offset);
      const EventType type = event->type();
      if (type == EventType::anonymous_gtid && request_.gtids) {
        refuse_dump(cat(reader_.file(), ':', offset, " has a transaction without a GTID; ask by position instead"));
      }
      if (event->server_id() == replica_id_) warn_of_own_transaction();
      delivery_->reach(offset, event->timestamp());
      channel_.send_event(event->bytes());
      told_.offset = offset + event->bytes().size();
      if (type == EventType::rotate) told_ = rotate_target(*event);
      active_ = true;
    }
    if (reader_.finished() && begun_.empty()) begin_file(reader_.format_description(), reader_.offset());
    if (reader_.file() == told_.file && reader_.offset() > told_.offset) send_heartbeat(reader_.offset());
    return true;
  }

  /// For while there is nothing to send. False if the client has gone.
  bool keep_in_touch() {
    if (std::exchange(active_, false)) quiet_since_ = Clock::now();
    if (period_ && Clock::now() >= quiet_since_ + *period_ && !told_.file.empty()) {
      send_heartbeat(told_.offset);
      quiet_since_ = Clock::now();
    }
    channel_.flush();
    return !channel_.link().hung_up();
  }

  /// False if the dump is over.
  bool await_more(const std::stop_token& stop) {
    while (keep_in_touch()) {
      delivery_->reach(told_.offset, 0);
      milliseconds wait = longest_wait;
      if (period_) {
        const auto due = std::chrono::ceil<milliseconds>(quiet_since_ + *period_ - Clock::now());
        wait = std::clamp(due, milliseconds(1), longest_wait);
      }
      const bool more = reader_.wait(wait, stop);
      if (stop.stop_requested() || store_.generation() != generation_) return false;
      if (more) return true;
    }
    return false;
  }

  void begin_file(const Event& format, std::uint64_t offset) {
    if (format.has_checksum() && !knows_checksums_) {
      refuse_dump("the log has checksums, and the client has not set @source_binlog_checksum to say that it knows");
    }
    const bool first = told_.file.empty();
    begun_ = reader_.file();
    told_ = {begun_, offset};
    delivery_->enter(told_);
    channel_.send_event(artificial_rotate(told_, server_id_, checksums_).view().bytes());
    checksums_ = format.has_checksum();
    heartbeat_v2_ = request_.heartbeat_v2 && binlog::lists_type(format, EventType::heartbeat_v2);

    // A creation time says that the source restarted here, and a replica drops its temporary tables for it.
    // One that is past this point already must not do so again.
    const bool at_start = offset == first_event_offset;
    std::uint32_t created = FormatDescription::decode(format.bytes()).created;
    if (!at_start || (created != 0 && first && has_first_transaction())) created = 0;
    // A replica drops a format description that bears its own id, and then loses count of its position.
    const EventHeader header{.timestamp = format.timestamp(),
                             .server_id = format.server_id() == replica_id_ ? server_id_ : format.server_id(),
                             .next_position = at_start ? format.next_position() : 0,
                             .flags = static_cast<std::uint16_t>(format.flags() & ~Event::in_use_flag)};
    channel_.send_event(restamp_format_description(format, header, created).view().bytes());
    if (at_start) told_.offset += format.bytes().size();
    active_ = true;
  }

  /// Whether the client has the first transaction of the reader's file.
  [[nodiscard]] bool has_first_transaction() const {
    if (!request_.gtids) return false;
    for (Reader reader = view_.read_from({reader_.file()}); reader.next() != nullptr;) {
      if (reader.file() != reader_.file()) break;
      if (reader.boundary() != Boundary::outside) return reader.gtid() && request_.gtids->contains(*reader.gtid());
    }
    return false;
  }

  void warn_of_own_transaction() {
    if (reader_.boundary() == Boundary::outside || std::exchange(warned_, true)) return;
    report(Severity::warning,
           cat("the replica with server id ", *replica_id_, " is sent transactions that bear that id, from ",
               reader_.file(), ':', reader_.offset(),
               " on, and will skip them; to restore a server from its own logs, give it another server_id"));
  }

  void send_heartbeat(std::uint64_t offset) {
    told_.offset = offset;
    channel_.send_event(heartbeat(told_, server_id_, checksums_, heartbeat_v2_).view().bytes());
  }

  const DumpRequest& request_;
  const Store& store_;
  Channel& channel_;
  const std::uint32_t server_id_;
  const std::optional<std::uint32_t> replica_id_;
  const std::optional<milliseconds> period_;
  const std::uint64_t generation_;  // Taken before the view, so that no change can slip between them.
  const LogView view_;
  Reader reader_;
  const std::shared_ptr<Delivery> delivery_ = std::make_shared<Delivery>(request_.server_id);

  bool knows_checksums_;
  bool checksums_;
  bool heartbeat_v2_ = false;
  Position told_;
  std::string begun_;  // The file whose format description was sent last.
  bool warned_ = false;
  bool active_ = false;  // Whether an event was sent since the last wait.
  Clock::time_point quiet_since_ = Clock::now();
};

}  // namespace

void dump(Bytes packet, Context& context, const std::stop_token& stop) {
  try {
    const DumpRequest request = DumpRequest::decode(packet);
    if (context.shared.sender) return context.shared.sender(request, context, stop);
    Sender sender(request, context);
    const Position start = sender.start();
    report(Severity::info, cat("sending to ", context.user, '@', context.host, " (server id ", request.server_id,
                               ") from ", start.file, ':', start.offset, request.gtids ? " by GTIDs" : ""));
    sender.run(stop);
  } catch (const Error& error) {
    if (error.code() == ErrorCode::network) throw;
    // A replica stops for good at the first number and tries again after the second.
    const bool passing = error.code() == ErrorCode::io || error.code() == ErrorCode::locked;
    throw SqlError(passing ? Errno::unknown : Errno::cannot_send_log, explain(error));
  }
}

}  // namespace binvault::replication

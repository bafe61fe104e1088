// The dump commands: sending the log to a replica.

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "binlog/history/source_check.h"
#include "binlog/read/route.h"
#include "binlog/storage/tolerate.h"
#include "binvault/diagnostics.h"
#include "replication/send/commands.h"
#include "replication/send/stream_framer.h"

namespace binvault::replication {
namespace {

using std::chrono::milliseconds;

constexpr std::uint64_t first_event_offset = 4;
/// How soon an idle dump notices that its client has gone.
constexpr milliseconds longest_wait{1000};

[[noreturn]] void refuse_dump(const std::string& message) { throw Error(ErrorCode::invalid_argument, message); }

/// Throws if the client has GTIDs of the directory's own server that the directory lacks, as after a reset.
void check_not_ahead(const LocalLog& local_log, const LogView& view, const GtidSet& gtids) {
  if (!local_log.read_only() || gtids.of(local_log.uuid()).empty()) return;
  using enum binlog::Unreadable;  // The dump still sends the files before an unreadable one, and then reports it.
  const auto executed = binlog::tolerate(missing | damaged | no_key, [&] { return view.gtid_executed(); });
  if (const auto lost =
          executed ? binlog::history::judge_own_gtids(local_log.uuid(), *executed, gtids) : std::nullopt) {
    throw lost->to_error();
  }
}

/// The abandoned transactions that a replica is taken to have applied, given that it asks for a dump from `start`.
/// A replica whose dump left them out jumps straight into the fork's file, so a position past that file's start counts
/// as not having them.
GtidSet abandoned_before(const LogView& view, const binlog::history::Forks& forks, const Position& start) {
  GtidSet had;
  for (const binlog::history::Fork& fork : forks.all()) {
    const auto order = binlog::LogName::parse(start.file) <=> binlog::LogName::parse(fork.file);
    if (order == 0 && start.offset <= first_event_offset) had.add(fork.abandoned);
    if (order >= 0 || start.file.empty()) continue;
    // Opening a reader at `start` calls `on_abandoned` with the abandoned transactions after it. The replica has the
    // rest.
    GtidSet ahead;
    static_cast<void>(view.read({.start = start, .on_abandoned = [&](const GtidSet& gtids) { ahead = gtids; }}));
    had.add(fork.abandoned.without(ahead));
    break;
  }
  return had;
}

/// Throws if the client has transactions that a fork abandoned. A server with a stop may serve the old history.
void check_not_abandoned(const LogView& view, const DumpRequest& request, bool is_replica) {
  const auto forks = binlog::Catalog::of(view)->forks();
  if (forks->all().empty()) return;
  GtidSet had = request.gtids.value_or(GtidSet{}).intersection(forks->ever_abandoned());
  if (!had.empty()) had = had.intersection(view.abandoned());
  if (!request.gtids && is_replica) had = abandoned_before(view, *forks, request.start);
  if (had.empty()) return;
  throw Error(ErrorCode::damaged, binlog::has_abandoned("the replica", had, *forks).cause,
              "the source went on without those transactions, so make the replica anew");
}

Reader open_reader(const LocalLog& local_log, const LogView& view, const DumpRequest& request, bool is_replica) {
  if (view.kind() == LogKind::relay) refuse_dump("this server keeps relay logs, which it does not serve");
  Selection selection = local_log.bounds();
  const bool bounded = selection.stop || selection.stop_time;
  if (!bounded) check_not_abandoned(view, request, is_replica);
  if (request.gtids) {
    check_not_ahead(local_log, view, *request.gtids);
    selection.exclude = *request.gtids;
  }
  if (request.gtids && request.start.file.empty()) {
    if (!bounded) return view.read_after(*request.gtids);
    selection.after_backup = true;
    static_cast<void>(binlog::Route::after(*binlog::Catalog::of(view), *request.gtids));  // Throws for purged GTIDs.
    return view.read(selection);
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

/// The replica's server id. Nothing for a client such as `mysqlbinlog`, which gives no UUID and takes events of any
/// server id.
std::optional<std::uint32_t> replica_id(const DumpRequest& request, const Context& context) {
  if (!context.either_variable("replica_uuid", "slave_uuid")) return std::nullopt;
  return request.server_id;
}

/// Sends the log's files as they are, under their own names and offsets. A heartbeat moves the replica over whatever
/// the reader skips.
class Sender {
 public:
  Sender(const DumpRequest& request, Context& context)
      : request_(request),
        local_log_(context.shared.local_log),
        channel_(context.channel),
        framer_(request, context),
        replica_id_(replica_id(request, context)),
        period_(heartbeat_period(context)),
        generation_(local_log_.generation()),
        view_(local_log_.view()),
        reader_(open_reader(local_log_, view_, request, replica_id_.has_value())) {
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
  /// Sends all that can be read now. False if the log was opened anew, so that the client must connect again.
  bool send_available() {
    while (const Event* event = reader_.next()) {
      const std::uint64_t offset = reader_.offset();
      if (offset == first_event_offset) {
        if (local_log_.generation() != generation_) return false;
        begin_file(*event, offset);
        continue;
      }
      // A stop time may hide a file's format description: in a pulled log it can be later than the transactions.
      const Boundary boundary = reader_.boundary();
      const bool goes_on = boundary == Boundary::inside || boundary == Boundary::ends;
      if ((!goes_on || begun_.empty()) && reader_.file() != begun_) begin_file(reader_.format_description(), offset);
      if (offset != framer_.position().offset) framer_.send_heartbeat(offset);
      const EventType type = event->type();
      if (type == EventType::anonymous_gtid && request_.gtids) {
        refuse_dump(cat(reader_.file(), ':', offset, " has a transaction without a GTID; ask by position instead"));
      }
      if (event->server_id() == replica_id_) warn_of_own_transaction();
      delivery_->reach(offset, event->timestamp());
      framer_.send(event->bytes());
      if (type == EventType::rotate) framer_.follow_rotate(*event);
      active_ = true;
    }
    if (reader_.finished() && begun_.empty()) begin_file(reader_.format_description(), reader_.offset());
    if (reader_.file() == framer_.position().file && reader_.offset() > framer_.position().offset)
      framer_.send_heartbeat(reader_.offset());
    return true;
  }

  /// Flushes, with a heartbeat if one is due. False if the client has gone.
  bool keep_in_touch() {
    if (std::exchange(active_, false)) quiet_since_ = Clock::now();
    if (period_ && Clock::now() >= quiet_since_ + *period_) {
      framer_.send_heartbeat(framer_.position().offset);
      quiet_since_ = Clock::now();
    }
    channel_.flush();
    return !channel_.link().hung_up();
  }

  /// Waits for the log to grow. False if the dump is over.
  bool await_more(const std::stop_token& stop) {
    while (keep_in_touch()) {
      delivery_->reach(framer_.position().offset, 0);
      milliseconds wait = longest_wait;
      if (period_) {
        const auto due = std::chrono::ceil<milliseconds>(quiet_since_ + *period_ - Clock::now());
        wait = std::clamp(due, milliseconds(1), longest_wait);
      }
      const bool more = reader_.wait(wait, stop);
      if (stop.stop_requested() || local_log_.generation() != generation_) return false;
      if (more) return true;
    }
    return false;
  }

  void begin_file(const Event& format, std::uint64_t offset) {
    // A client that is past the source's restart already must not drop its temporary tables again.
    std::uint32_t created = FormatDescription::decode(format.bytes()).created;
    if (offset != first_event_offset || (created != 0 && begun_.empty() && has_first_transaction())) created = 0;
    // A replica drops a format description that bears its own id, and then loses count of its position.
    const EventHeader header{.server_id = format.server_id() == replica_id_ ? framer_.server_id() : format.server_id(),
                             .flags = static_cast<std::uint16_t>(format.flags() & ~Event::in_use_flag)};
    begun_ = reader_.file();
    delivery_->enter({begun_, offset});
    framer_.begin_file({begun_, offset}, format, header, created);
    active_ = true;
  }

  /// Whether the client has the first transaction of the reader's file.
  [[nodiscard]] bool has_first_transaction() const {
    if (!request_.gtids) return false;
    const Selection from_its_start{.start = Position{reader_.file()}, .on_abandoned = [](const GtidSet&) {}};
    for (Reader reader = view_.read(from_its_start); reader.next() != nullptr;) {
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

  const DumpRequest& request_;
  const LocalLog& local_log_;
  Channel& channel_;
  StreamFramer framer_;
  const std::optional<std::uint32_t> replica_id_;
  const std::optional<milliseconds> period_;
  const std::uint64_t generation_;  // Taken before the view, so that no change can slip between them.
  const LogView view_;
  Reader reader_;
  const std::shared_ptr<Delivery> delivery_ = std::make_shared<Delivery>(request_.server_id);

  std::string begun_;  // The file whose format description was sent last.
  bool warned_ = false;
  bool active_ = false;  // Whether an event was sent since the last wait.
  Clock::time_point quiet_since_ = Clock::now();
};

}  // namespace

void dump(Bytes packet, Context& context, const std::stop_token& stop) {
  try {
    const DumpRequest request = DumpRequest::decode(packet);
    if (const auto& hook = context.shared.hooks.dump) return hook(request, context, stop);
    Sender sender(request, context);
    const Position start = sender.start();
    report(Severity::info, cat("sending to ", context.user, '@', context.host, " (server id ", request.server_id,
                               ") from ", start.file, ':', start.offset, request.gtids ? " by GTIDs" : ""));
    sender.run(stop);
  } catch (const Error& error) {
    if (error.code() == ErrorCode::network) throw;
    // A replica stops for good at `cannot_send_log`, and tries again after `unknown`.
    const bool temporary = error.code() == ErrorCode::io || error.code() == ErrorCode::locked;
    throw SqlError(temporary ? Errno::unknown : Errno::cannot_send_log, explain(error));
  }
}

}  // namespace binvault::replication

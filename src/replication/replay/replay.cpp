#include "binvault/replay.h"

#include <algorithm>
#include <cctype>
#include <thread>

#include "base/cat.h"
#include "base/logger.h"
#include "base/text.h"
#include "binlog/read/transaction_reader.h"
#include "binvault/diagnostics.h"
#include "replication/replay/applier.h"
#include "replication/replay/divergence.h"
#include "replication/replay/feed.h"
#include "replication/send/listener.h"

namespace binvault::replication {
namespace {

/// What the target lacks of the selection, and where in the logs that is.
struct ReplayPlan {
  GtidSet before{};  ///< What the target has.
  Extracted wanted{};
  Selection selection{};  ///< Selects exactly the wanted transactions.
  std::uint64_t bytes = 0;
};

void check_replay_options(const Selection& selection, const ReplayOptions& options) {
  check_login_options(options.target, "target");
  if (!selection.tables.empty()) {
    throw Error(ErrorCode::invalid_argument, "a replay cannot choose transactions by their tables");
  }
  const std::string host = options.advertise.value_or(options.listen).host;
  const auto is_plain = [](char c) {
    return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '.' || c == ':' || c == '-' || c == '_' || c == '%';
  };
  if (!std::ranges::all_of(host, is_plain) || host.empty() || host == "0.0.0.0" || host == "::") {
    throw Error(ErrorCode::invalid_argument, cat("the target cannot connect to ", printable(host)),
                "give --listen or --advertise an address of this host that the target can reach");
  }
}

ReplayPlan plan_replay(const LogView& logs, Selection selection, const GtidSet& executed, const Progress& progress,
                       binlog::Warnings& warnings) {
  if (const GtidSet had = selection.exclude.intersection(executed);
      !had.empty() && !selection.exclude.contains(executed)) {
    warnings.add(cat("the target already has ", had.to_string(), ", which was to be left out"));
  }
  selection.exclude.add(executed);
  selection.after_backup = true;
  ReplayPlan plan{executed};
  binlog::TransactionReader reader(logs, selection, {warnings.sink(), progress, selection.allow_gaps});
  while (const Event* event = reader.next()) {
    plan.bytes += event->bytes().size();
    if (!plan.selection.start) plan.selection.start = reader.start();
    if (reader.gtid()) continue;
    throw Error(ErrorCode::unsupported,
                cat("the transaction at ", reader.name(), " has no GTID, and replay goes by GTIDs"),
                "pipe `binvault extract` into `mysqlbinlog - | mysql`, with gtid_mode at ON_PERMISSIVE or below");
  }
  if (reader.overshoot() && (selection.stop || selection.stop_time)) {
    throw Error(ErrorCode::exists, "the target is, or may be, past the stop already", "restore an older backup");
  }
  plan.wanted = reader.done();
  plan.selection.stop = reader.end();
  plan.selection.include = plan.wanted.gtids;
  plan.selection.abandoned = selection.abandoned;
  plan.selection.allow_gaps = selection.allow_gaps;
  return plan;
}

std::uint64_t size_of(const GtidSet& gtids) {
  std::uint64_t count = 0;
  for (const GtidRange& range : gtids.ranges()) count += static_cast<std::uint64_t>(range.last - range.first + 1);
  return count;
}

/// The source that the target's channel connects to, with an account made up for this replay. It has a UUID of its
/// own, and sends only the planned transactions.
class OneTimeSource {
 public:
  OneTimeSource(const ReplayOptions& options, std::string user)
      : listen_{.endpoint = options.listen,
                .account = Account{std::move(user), Secret(to_hex(Secret::random(16).reveal()))},
                .max_connections = 16,
                .write_timeout = std::chrono::days(7)},  // The target reads no faster than its relay log has room.
        listener_(listen_),
        address_(options.advertise.value_or(Endpoint{options.listen.host, 0})) {
    if (address_.port == 0) address_.port = listener_.port();
  }

  [[nodiscard]] const Endpoint& address() const noexcept { return address_; }
  [[nodiscard]] const Account& account() const noexcept { return *listen_.account; }

  void open(const LogView& logs, const ReplayPlan& plan, std::uint32_t target_id) {
    constexpr std::uint32_t server_id = 0x7F000B1D;  // Above the ids that people choose.
    local_log_.emplace(logs, LogOptions{.server_id = target_id == server_id ? server_id + 1 : server_id});
    const auto send = [&plan](const DumpRequest& request, Context& context, const std::stop_token& stop) {
      feed(plan.selection, request, context, stop);
    };
    thread_ = std::jthread(Logger::carry(
        [this, send](const std::stop_token& stop) { listener_.run(*local_log_, nullptr, stop, {.dump = send}); }));
  }

 private:
  ListenOptions listen_;
  Listener listener_;
  Endpoint address_;
  std::optional<LocalLog> local_log_;
  std::jthread thread_;
};

/// Waits until the target's `gtid_executed`, which alone decides, has every wanted transaction.
void await_applier(Target& target, Applier& applier, const ReplayPlan& plan, const Progress& progress) {
  const auto all = static_cast<double>(plan.wanted.transactions);
  for (std::chrono::milliseconds pause(10);; pause = std::min(pause * 2, std::chrono::milliseconds(100))) {
    const GtidSet lacking = plan.wanted.gtids.without(target.gtid_executed());
    const double left = static_cast<double>(size_of(lacking)) / all * static_cast<double>(plan.bytes);
    if (progress) progress(plan.bytes - std::min(plan.bytes, static_cast<std::uint64_t>(left)), plan.bytes);
    if (lacking.empty()) return;
    applier.check(lacking);
    std::this_thread::sleep_for(pause);
  }
}

void check_nothing_else(const GtidSet& executed, const ReplayPlan& plan, const GtidSet& allowed) {
  const GtidSet others = executed.without(plan.before).without(allowed);
  if (others.empty()) return;
  throw Error(ErrorCode::exists,
              cat("the target has meanwhile executed ", others.to_string(), " too, which was not asked for"),
              "a client or another replication channel is writing to it; stop that, and see what it did");
}

void apply_plan(const LogView& logs, const ReplayPlan& plan, const ReplayOptions& options, Target& target,
                Applier& applier) {
  const auto id = parse_number<std::uint32_t>(target.run("SELECT @@GLOBAL.server_id"));
  const bool shares_uuid = !plan.wanted.gtids.of(target.uuid()).empty();
  OneTimeSource source(options, applier.user_for(shares_uuid));
  try {
    source.open(logs, plan, id.value_or(0));
    applier.create(source.address(), source.account());
    check_nothing_else(target.gtid_executed(), plan, {});
    applier.start(options.workers);
    await_applier(target, applier, plan, options.progress);
    check_nothing_else(target.gtid_executed(), plan, plan.wanted.gtids);
  } catch (...) {
    try {
      applier.remove();
    } catch (const Error& error) {
      report(Severity::error, explain(error));
    }
    throw;
  }
  applier.remove();
}

}  // namespace

Extracted replay(const LogView& logs, const Selection& selection, const ReplayOptions& options) {
  check_replay_options(selection, options);
  Target target(options.target);
  target.check_settings();
  Applier applier(target);
  binlog::Warnings warnings;
  if (const std::string channels = target.running_channels(); !channels.empty()) {
    warnings.add(cat("the target is replicating on the channel ", channels,
                     ", which may bring it what this replay leaves out; STOP REPLICA ends that"));
  }
  const GtidSet executed = target.gtid_executed();
  check_not_diverged(logs, target, selection.exclude, warnings);
  ReplayPlan plan = plan_replay(logs, selection, executed, options.progress, warnings);
  if (plan.wanted.transactions > 0) apply_plan(logs, plan, options, target, applier);
  plan.wanted.warnings = warnings.take();
  return plan.wanted;
}

}  // namespace binvault::replication

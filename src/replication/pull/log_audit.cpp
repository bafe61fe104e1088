#include "replication/pull/log_audit.h"

#include <optional>
#include <utility>

#include "base/cat.h"
#include "base/pause.h"
#include "base/text.h"
#include "binvault/diagnostics.h"
#include "replication/pull/source_probe.h"

namespace binvault::replication {
namespace {

constexpr std::chrono::seconds audit_interval{2};

/// Finds the transactions that a source has executed and that its dump has passed without sending.
class UnloggedFinder {
 public:
  /// A mirror may rightly lack what the source had executed before the first look.
  explicit UnloggedFinder(bool mirror) : excuses_first_(mirror) {}

  /// `progress` must be from after `state`, and `stored` from after both.
  const GtidSet& look(const SourceState& state, const PullProgress& progress, const GtidSet& stored) {
    if (std::exchange(excuses_first_, false)) excused_ = state.executed;
    if (progress.heard - std::chrono::seconds(progress.age) > since_ + audit_interval) {
      // Heartbeats at one position show that the dump is at the log's end. Events' times prove less, since a replica
      // logs them out of order, so then only what the source cannot send any more counts.
      const bool stood_still = progress.position.file == position_.file && progress.position.offset == position_.offset;
      unlogged_.add(stood_still ? awaited_ : awaited_.intersection(state.purged));
      awaited_ = {};
    }
    awaited_ = awaited_.without(stored);
    if (awaited_.empty()) {
      awaited_ = state.executed.without(stored).without(excused_);
      since_ = Clock::now();
      position_ = progress.position;
    }
    return unlogged_ = unlogged_.without(stored);
  }

 private:
  bool excuses_first_;
  GtidSet excused_;
  GtidSet awaited_;  // Executed before `since_`, when the dump was at `position_`.
  Clock::time_point since_;
  Position position_;
  GtidSet unlogged_;
};

std::string describe_unlogged(const SourceState& state, const GtidSet& gtids) {
  if (state.logs_all && gtids.empty()) return {};
  return cat("the source executes transactions that it does not log",
             gtids.empty() ? "" : ": " + printable(gtids.to_string(), 1024),
             state.logs_all ? "; if it is a replica, it needs log_replica_updates=ON"
                            : "; it is a replica with log_replica_updates=OFF");
}

void publish_unlogged(PullStatus& status, const std::string& message) {
  bool is_new = false;
  status.update([&](PullProgress& progress) { is_new = std::exchange(progress.unlogged, message).empty(); });
  if (is_new && !message.empty()) report(Severity::error, message);
}

}  // namespace

void publish_upstream(PullStatus& status, const Upstream& upstream) {
  bool is_new = false;
  status.update([&](PullProgress& progress) { is_new = std::exchange(progress.upstream, upstream).stall.empty(); });
  if (is_new && !upstream.stall.empty()) report(Severity::warning, upstream.stall);
}

void audit_logging(const SourceAccess& access, const SourceAddress& source, const LocalLog& local_log,
                   PullStatus& status, const std::stop_token& stop) noexcept {
  constexpr std::chrono::seconds after_failure{10};
  UnloggedFinder finder(local_log.options().mirror);
  std::optional<SourceProbe> probe;
  unsigned failures = 0;
  while (pause_for(failures > 1 ? after_failure : audit_interval, stop)) {
    try {
      if (status.get().phase != PullProgress::Phase::streaming) continue;
      if (!probe) probe.emplace(access, source, access.options().timeout, stop);
      const SourceState state = probe->ask();
      const PullProgress progress = status.get();
      const LogView view = local_log.view();
      GtidSet stored = view.abandoned();
      stored.add(view.gtid_executed());
      publish_unlogged(status, describe_unlogged(state, finder.look(state, progress, stored)));
      publish_upstream(status, probe->upstream());
      failures = 0;
    } catch (const std::exception& error) {
      probe.reset();
      // A source that is down ends the dump too, and the puller reports that.
      if (++failures != 2 || stop.stop_requested()) continue;
      report(Severity::warning, cat("cannot check that the source logs all its transactions: ", explain(error)));
    }
  }
}

}  // namespace binvault::replication

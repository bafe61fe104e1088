#include "replication/schema/snapshotter.h"

#include "base/cat.h"
#include "base/pause.h"
#include "base/text.h"

namespace binvault::replication {
namespace {

using definitions::SnapshotRecorder;
using std::chrono::milliseconds;

constexpr milliseconds snapshot_poll{20};
constexpr milliseconds idle_snapshot_poll{250};
constexpr std::chrono::seconds longest_snapshot_retry{300};
constexpr std::chrono::seconds idle_schema_connection{30};
constexpr std::chrono::seconds longest_commit{5};

constexpr std::string_view what_is_lost =
    "`binvault changes` will show columns by number, unless the source has binlog_row_metadata=FULL";

/// Why no snapshots can be taken through this connection. Empty if they can.
std::string snapshot_obstacle(SchemaClient& client) {
  if (client.sight() == SchemaClient::Sight::nothing) {
    return cat("the account may not see table definitions, so ", what_is_lost,
               "; GRANT REFERENCES ON *.* shows them, and no rows");
  }
  if (client.gtid_executed() || client.log_end()) return {};
  return cat("without GTIDs, snapshots of table definitions need GRANT REPLICATION CLIENT; until then ", what_is_lost);
}

bool lacks_information_schema(const std::exception& error) {
  const auto* answer = dynamic_cast<const SqlError*>(&error);
  return answer != nullptr && (answer->number() == Errno::syntax || answer->number() == Errno::not_supported ||
                               answer->number() == Errno::unknown_variable);
}

std::string no_information_schema() {
  return cat("the source has no information_schema, as another binvault has none, so ", what_is_lost);
}

}  // namespace

std::string check_snapshots(const SourceAccess& access, const SourceAddress& source) try {
  SchemaClient client(access, source, {});
  if (const std::string obstacle = snapshot_obstacle(client); !obstacle.empty()) return cat("Note: ", obstacle, '.');
  if (client.sight() == SchemaClient::Sight::all_tables) return "It can take snapshots of the table definitions.";
  return cat("Note: the account sees the definitions of only some tables. For the others, ", what_is_lost,
             "; GRANT REFERENCES ON *.* shows all, and no rows.");
} catch (const Error& error) {
  if (lacks_information_schema(error)) return cat("Note: ", no_information_schema(), '.');
  return cat("Note: it cannot read table definitions (", explain(error), "), so ", what_is_lost, '.');
}

/// Makes a recorder if need be. One that throws is dropped, and its successor goes on from what is stored.
template <class Action>
void Snapshotter::with_recorder(const Action& action) {
  const std::lock_guard lock(mutex_);
  if (recorder_) recorder_->write_records();
  try {
    if (const std::uint64_t generation = local_log_.generation(); !recorder_ || generation != generation_) {
      ++recorders_;
      generation_ = generation;
      recorder_.emplace(local_log_.view());
    }
    action(*recorder_);
  } catch (...) {
    recorder_.reset();
    generation_.reset();
    throw;
  }
  recorder_->write_records();
}

bool Snapshotter::catch_up() try {
  {
    const std::lock_guard lock(mutex_);
    if (!recorder_ && generation_) return true;
    if (!recorder_ && !SnapshotRecorder::is_needed(local_log_.view())) {
      generation_ = local_log_.generation();
      return true;
    }
  }
  with_recorder([this](SnapshotRecorder& recorder) {
    recorder.catch_up();
    last_failure_.clear();
  });
  return true;
} catch (const std::exception& error) {
  const std::lock_guard lock(mutex_);
  if (std::exchange(last_failure_, error.what()) != error.what()) {
    report(Severity::warning, cat("cannot keep the snapshots of table definitions: ", explain(error)));
  }
  return false;
}

void Snapshotter::run(const std::stop_token& stop) {
  for (milliseconds pause{}; pause_for(pause, stop);) {
    if (status_ != nullptr) follow_puller(status_->get());
    const bool works = catch_up();
    if (works && !session_.empty() && Clock::now() >= next_attempt_) attempt(stop);
    const bool expects_work = status_ != nullptr && (session_.empty() || retry_ == std::chrono::seconds(1));
    pause = !works ? std::chrono::seconds(1) : expects_work ? snapshot_poll : idle_snapshot_poll;
  }
  client_.reset();
  catch_up();
}

/// Definitions count only while the source that they come from is continuing the log.
void Snapshotter::follow_puller(const PullProgress& progress) {
  const bool streams = progress.phase == PullProgress::Phase::streaming;
  std::string session = streams ? cat(progress.source_uuid, ' ', progress.failures, ' ', progress.switches) : "";
  if (session == session_) return;
  session_ = std::move(session);
  source_ = progress.source;
  source_uuid_ = progress.source_uuid;
  client_.reset();
  next_attempt_ = {};
  retry_ = std::chrono::seconds(1);
  const std::lock_guard lock(mutex_);
  if (recorder_) recorder_->start_over();
}

void Snapshotter::before_single_pull(const std::stop_token& stop) {
  // Read the definitions before pulling: on a busy source, a single pull may stop short of the point at which a later
  // reading is taken.
  source_ = {access_->options().endpoint};
  before_pull_ = true;
  if (catch_up()) attempt(stop);
  before_pull_ = false;
}

void Snapshotter::after_single_pull(const std::stop_token& stop) {
  const PullProgress progress = status_->get();
  if (!client_ || client_->uuid() != progress.source_uuid) {
    PullProgress streaming = progress;
    streaming.phase = PullProgress::Phase::streaming;
    follow_puller(streaming);
  }
  if (!stop.stop_requested() && catch_up()) attempt(stop);
  client_.reset();
}

void Snapshotter::attempt(const std::stop_token& stop) {
  const bool had_client = client_.has_value();
  try {
    bool wanted = true;
    {
      const std::lock_guard lock(mutex_);
      if (recorder_ && !held_) wanted = recorder_->wants_reading() || recorder_->waits_for_owned();
    }
    if (!wanted) {
      waiting_since_.reset();
      if (Clock::now() - last_reading_ > idle_schema_connection) client_.reset();
    } else if (client_ || connect(stop)) {
      read_source();
      retry_ = std::chrono::seconds(1);
    }
  } catch (const std::exception& error) {
    client_.reset();
    {
      const std::lock_guard lock(mutex_);
      if (recorder_) recorder_->start_over();
    }
    if (stop.stop_requested() || had_client) return;  // The source may only have closed an idle connection.
    const auto* answer = dynamic_cast<const SqlError*>(&error);
    if (lacks_information_schema(error)) {
      retry_later(no_information_schema(), Severity::info);
      next_attempt_ = Clock::time_point::max();
    } else {
      retry_later(cat("cannot take a snapshot of table definitions: ", explain(error)), Severity::warning);
      // Wrong passwords can lock the account.
      if (answer != nullptr && answer->number() == Errno::access_denied) next_attempt_ += std::chrono::hours(1);
    }
  }
}

bool Snapshotter::connect(const std::stop_token& stop) {
  SchemaClient& client = client_.emplace(*access_, source_, stop);
  std::string obstacle = snapshot_obstacle(client);
  if (!source_uuid_.empty() && client.uuid() != source_uuid_ && !client.gtid_executed()) {
    obstacle = "another server answers at the source's address, so no snapshot of table definitions is taken";
  }
  if (obstacle.empty()) return true;
  client_.reset();
  retry_later(obstacle, Severity::info);
  return false;
}

void Snapshotter::retry_later(const std::string& message, Severity severity) {
  if (!before_pull_ && std::exchange(last_message_, message) != message) report(severity, message);
  next_attempt_ = Clock::now() + retry_;
  retry_ = std::min(2 * retry_, longest_snapshot_retry);
}

void Snapshotter::deliver(Result result) {
  with_recorder([&](SnapshotRecorder& recorder) {
    if (result.recorder == recorders_) recorder.take(result.order, std::move(result.reading));
    recorder.catch_up();
  });
}

void Snapshotter::read_source() {
  if (auto held = std::exchange(held_, std::nullopt)) deliver(std::move(*held));
  const Clock::time_point start = Clock::now();
  const std::optional<GtidSet> executed = client_->gtid_executed();
  std::optional<SnapshotRecorder::Order> order;
  std::uint64_t orderer = 0;
  with_recorder([&](SnapshotRecorder& recorder) {
    recorder.catch_up();
    order = recorder.order(executed);
    orderer = recorders_;
  });
  if (!order) {
    // The source is yet to commit the DDL, or is behind the log. The longer that lasts, the less often it is asked.
    const auto waited = start - waiting_since_.value_or(start);
    waiting_since_ = start - waited;
    next_attempt_ = start + std::min<Clock::duration>(waited / 4, std::chrono::seconds(1));
    return release_owned();
  }
  definitions::SchemaReading reading = client_->read(order->request);
  last_reading_ = Clock::now();
  waiting_since_.reset();
  last_message_.clear();
  Result result{*order, orderer, std::move(reading)};
  if (before_pull_) {
    held_ = std::move(result);
  } else {
    deliver(std::move(result));
  }
  // However frequent DDL is, the source spends at most half of one thread's time on this.
  if (order->request.tables || !order->first) next_attempt_ = last_reading_ + (last_reading_ - start);
}

/// A transaction that the source owned during a reading may have been committing. It was not if it has been rolled back
/// since, nor if it is still not in the log although the log has kept up for long: MySQL logs before it commits.
void Snapshotter::release_owned() {
  const bool kept_up = status_->get().lag() == 0 && Clock::now() - last_reading_ > longest_commit;
  const GtidSet unfinished = kept_up ? GtidSet() : client_->gtid_owned();
  const GtidSet executed = client_->gtid_executed().value_or(GtidSet());
  with_recorder([&](SnapshotRecorder& recorder) {
    recorder.catch_up();
    recorder.release_owned(unfinished, executed);
    recorder.catch_up();
  });
}

}  // namespace binvault::replication

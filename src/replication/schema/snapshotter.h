#pragma once

#include <mutex>
#include <stop_token>

#include "changes/definitions/snapshot_recorder.h"
#include "replication/local/local_log.h"
#include "replication/pull/pull_status.h"
#include "replication/schema/schema_client.h"

namespace binvault::replication {

/// Keeps snapshots of the source's table definitions with the local log. It reads the log and the puller's status by
/// itself, and has a connection of its own, so pulling never waits for it. No call throws: failures are reported, and
/// it tries again later.
class Snapshotter {
 public:
  /// `access` and `status` are null for a server without a source, whose new files still need what is known.
  Snapshotter(LocalLog& local_log, const SourceAccess* access, const PullStatus* status)
      : local_log_(local_log), access_(access), status_(status) {}

  /// Works until the stop. Call it on a thread of its own.
  void run(const std::stop_token& stop);
  /// In place of `run`, for a server that pulls once: reads the source before the pull, and again after it.
  void before_single_pull(const std::stop_token& stop);
  void after_single_pull(const std::stop_token& stop);

  /// Gives every file of the log what is known at its start. Call it before a purge. Any thread may call.
  /// False if that failed.
  bool catch_up();

 private:
  struct Result {
    definitions::SnapshotRecorder::Order order;
    std::uint64_t recorder = 0;  ///< Identifies the recorder that ordered this reading.
    definitions::SchemaReading reading;
  };

  void deliver(Result result);
  void follow_puller(const PullProgress& progress);
  void attempt(const std::stop_token& stop);
  [[nodiscard]] bool connect(const std::stop_token& stop);
  void read_source();
  void release_owned();
  void retry_later(const std::string& message, Severity severity);
  template <class Action>
  void with_recorder(const Action& action);

  LocalLog& local_log_;
  const SourceAccess* const access_;
  const PullStatus* const status_;

  std::mutex mutex_;  // Guards the next four members. It is never held while the source is asked.
  std::optional<definitions::SnapshotRecorder> recorder_;
  std::optional<std::uint64_t>
      generation_;  // The local log's generation when a recorder was last made or found needless.
  std::uint64_t recorders_ = 0;
  std::string last_failure_;

  std::string session_;  // Stands for the puller's connection. Empty while it has none.
  SourceAddress source_;
  std::string source_uuid_;
  std::optional<SchemaClient> client_;
  Clock::time_point next_attempt_;
  Clock::time_point last_reading_;
  std::optional<Clock::time_point>
      waiting_since_;  // When the wait began for the source to finish transactions, or to catch up.
  std::chrono::seconds retry_{1};
  std::string last_message_;
  bool before_pull_ = false;  // The source is not yet known to continue the log, so its reading is held back.
  std::optional<Result> held_;
};

/// For `serve --check`: one line on whether column names will be known.
[[nodiscard]] std::string check_snapshots(const SourceAccess& access, const SourceAddress& source);

}  // namespace binvault::replication

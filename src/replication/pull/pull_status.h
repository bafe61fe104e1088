#pragma once

#include <cstdint>
#include <ctime>
#include <mutex>
#include <string>
#include <utility>

#include "binvault/replication.h"
#include "replication/local/row_settings.h"
#include "replication/net/link.h"
#include "replication/pull/source_address.h"
#include "replication/pull/upstream.h"

namespace binvault::replication {

/// How the pulling goes, for `SHOW REPLICA STATUS` and the metrics.
struct PullProgress {
  enum class Phase { connecting, streaming, stopped };

  Phase phase = Phase::connecting;
  SourceAddress source{};  ///< The server that was last logged in to. Its host is empty before that.
  std::uint32_t source_id = 0;
  std::string source_uuid{};
  std::string gtid_mode{};  ///< The source's setting; empty until it has answered.
  bool semisync = false;
  Position position{};     ///< In the source's log.
  std::int64_t retry = 0;  ///< Seconds between attempts.
  unsigned error_number = 0;
  std::string error{};
  std::time_t error_time = 0;
  bool for_good = false;       ///< The source cannot continue the log, and trying again will not change that.
  RowSettings row_settings{};  ///< The source's settings, if `want_row_settings` was called.

  std::uint64_t transactions = 0;
  std::uint64_t bytes = 0;
  std::uint64_t failures = 0;
  std::uint64_t switches = 0;  ///< How often a dump came from another server than the one before.

  std::size_t sources_down = 0;  ///< How many in a list of sources do not answer.
  std::string conflict{};        ///< A message while a writable source has what the one in use lacks.
  std::string unlogged{};        ///< A message while the source in use executes transactions that it does not log.
  Upstream upstream{};           ///< Of the source in use.

  bool has_heard = false;                  ///< An event or a heartbeat has come since the server's start.
  Clock::time_point heard = Clock::now();  ///< When the last one came, or else the server's start.
  std::int64_t age = 0;                    ///< How old the last event was on arrival, in seconds; 0 for a heartbeat.

  /// How long ago the log last had all that the source had, in seconds. A source that is idle sends a heartbeat each
  /// second, so any longer silence counts.
  [[nodiscard]] std::int64_t lag() const {
    const std::int64_t silence = std::chrono::floor<std::chrono::seconds>(Clock::now() - heard).count();
    return age + (silence < 2 ? 0 : silence);
  }
};

/// The puller writes it and any thread reads it.
class PullStatus {
 public:
  explicit PullStatus(const SourceOptions& options) : options_(options) {}

  [[nodiscard]] const SourceOptions& options() const noexcept { return options_; }
  [[nodiscard]] PullProgress get() const {
    const std::lock_guard lock(mutex_);
    return progress_;
  }
  void update(const auto& change) {
    const std::lock_guard lock(mutex_);
    change(progress_);
    if (progress_.phase != PullProgress::Phase::streaming || progress_.source_uuid == streamed_uuid_) return;
    if (!std::exchange(streamed_uuid_, progress_.source_uuid).empty()) ++progress_.switches;
  }

 private:
  const SourceOptions& options_;
  mutable std::mutex mutex_;
  PullProgress progress_;
  std::string streamed_uuid_;  // The UUID of the last source that sent its log.
};

}  // namespace binvault::replication

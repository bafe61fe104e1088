#pragma once

#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "replication/local/local_log.h"
#include "replication/pull/halt.h"
#include "replication/pull/pull_status.h"
#include "replication/pull/pull_switch.h"
#include "replication/pull/receiver.h"
#include "replication/pull/source_access.h"
#include "replication/pull/source_watch.h"

namespace binvault::replication {

/// Pulls from the source that a `SourceWatch` chooses, and reconnects after failures. It resumes from what the log
/// holds, and saves no position of its own.
class Puller {
 public:
  /// What `run` does if the source cannot continue the log.
  enum class AtGap { fail, give_up };

  Puller(const SourceAccess& access, LocalLog& local_log);

  [[nodiscard]] const PullStatus& status() const noexcept { return status_; }
  /// Whether pulling has halted, or the source has never accepted a dump.
  [[nodiscard]] bool turned_away() const noexcept { return halted_ || !receiver_ || !receiver_->accepted(); }

  /// Returns at a stop, or when caught up with `once`. Throws what trying again would not mend.
  void run(AtGap at_gap, const std::stop_token& stop);
  [[nodiscard]] PullSwitch& pull_switch() noexcept { return switch_; }
  /// Makes each connection ask for the source's row settings. Call it before `run`.
  void want_row_settings() noexcept { wants_row_settings_ = true; }
  /// One attempt, over a link that is connected.
  Receiver::End pull(Link& link, Receiver::After after = Receiver::After::anything);

 private:
  /// True if caught up with `once`.
  bool keep_pulling(AtGap at_gap, const std::stop_token& stop);
  void connect_and_pull(const SourceWatch::Turn& turn, const std::stop_token& stop);
  /// Reports a failed attempt, and says whether to try again after `retry`. Throws what trying again would not mend.
  bool survive(const std::exception& error, bool others_may_do, AtGap at_gap, std::chrono::seconds retry);
  void save_halt(const Halt& halt);
  /// Whether a source must show that it has the log's history.
  [[nodiscard]] bool is_under_halt(const Uuid& source) const;
  /// The source of this attempt, or the whole list while there is none.
  [[nodiscard]] std::string source_name() const;
  /// Throws or returns, as `at_gap` says.
  void stop_for_good(const Halt& halt, AtGap at_gap);
  void lift_halt();
  void record_failure(const std::exception& error, PullProgress::Phase next, std::chrono::seconds retry);

  const SourceAccess& access_;
  LocalLog& local_log_;
  PullStatus status_;
  PullSwitch switch_{status_};
  std::shared_ptr<Log> log_;
  std::unique_ptr<Receiver> receiver_;  // Replaced whenever the store reopens `log_`.
  SourceFacts source_;                  // Of the last connection.
  /// The halt recorded in the directory. It is lifted only when a source matches the log's stored transactions and
  /// sends a new one.
  std::optional<Halt> halt_;
  /// The sources that `halt_` counts against while others are tried. If empty, it counts against all.
  std::vector<Uuid> halted_by_;
  std::optional<SourceAddress> address_;  // Of this attempt.
  bool halted_ = false;
  bool settled_ = false;  // Pulling has streamed or been switched off, so a refused login is no longer fatal.
  bool wants_row_settings_ = false;
};

}  // namespace binvault::replication

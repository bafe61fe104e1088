#pragma once

#include <memory>
#include <optional>
#include <stop_token>

#include "replication/pull/halt.h"
#include "replication/pull/pull_status.h"
#include "replication/pull/pull_switch.h"
#include "replication/pull/receiver.h"
#include "replication/pull/source_access.h"
#include "replication/state/store.h"

namespace binvault::replication {

/// Keeps a store up with its source, one connection after another. The log itself is its only place-keeper.
class Puller {
 public:
  /// What `run` does if the source cannot continue the log.
  enum class AtGap { fail, give_up };

  Puller(const SourceAccess& access, Store& store);

  [[nodiscard]] const PullStatus& status() const noexcept { return status_; }
  /// Whether the source has not let it begin, or go on.
  [[nodiscard]] bool turned_away() const noexcept { return halted_ || !receiver_ || !receiver_->accepted(); }

  /// Returns at a stop, or when caught up with `once`. Throws what trying again would not mend.
  void run(AtGap at_gap, const std::stop_token& stop);
  [[nodiscard]] PullSwitch& power() noexcept { return switch_; }
  /// Has each connection ask for them, before `run`.
  void want_row_settings() noexcept { wants_row_settings_ = true; }
  /// One attempt, over a link that is connected.
  Receiver::End pull(Link& link, Receiver::After after = Receiver::After::anything);

 private:
  /// True if caught up with `once`.
  bool keep_pulling(AtGap at_gap, const std::stop_token& stop);
  void connect_and_pull(const std::stop_token& stop);
  /// Throws or returns, as `at_gap` says.
  void stop_for_good(const Halt& halt, AtGap at_gap);
  void lift_halt();
  void record_failure(const std::exception& error, PullProgress::Phase next, std::chrono::seconds retry);

  const SourceAccess& access_;
  Store& store_;
  PullStatus status_;
  PullSwitch switch_{status_};
  std::shared_ptr<Log> log_;
  std::unique_ptr<Receiver> receiver_;  // Lives as long as `log_` works.
  SourceFacts source_;                  // Of the last connection.
  /// As the directory records it. Only a source that shows the log's history by content, and goes on, lifts it.
  std::optional<Halt> halt_;
  bool halted_ = false;
  bool settled_ = false;  // It has pulled or been switched off, so a refusal no longer ends the server.
  bool wants_row_settings_ = false;
};

}  // namespace binvault::replication

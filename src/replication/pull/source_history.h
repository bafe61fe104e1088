#pragma once

#include <chrono>
#include <optional>

#include "replication/net/link.h"
#include "replication/pull/source_choice.h"

namespace binvault::replication {

/// Turns one source's answers over time into a `Candidate`. It reads no clock.
class SourceHistory {
 public:
  explicit SourceHistory(Clock::time_point now) : heard_(now) {}

  /// `stored_before` is what the log had just before the question.
  void note_answer(SourceState state, GtidSet stored_before, Clock::time_point now);
  void note_failure() noexcept { seen_.answers = false; }
  /// Its dump is running, and last brought an event or a heartbeat at `heard`.
  void note_streaming(Clock::time_point heard) noexcept;
  /// Pulling from it has failed. That counts for a while, or until its role changes.
  void note_refusal(Clock::time_point now) noexcept;
  /// The puller has moved to another source.
  void note_left(Clock::time_point now) noexcept;

  [[nodiscard]] Candidate at(Clock::time_point now) const;

 private:
  Candidate seen_;
  Clock::time_point heard_;
  Clock::time_point role_since_;
  std::optional<Clock::time_point> refused_until_;
  std::chrono::seconds refusal_time_{};
  bool awaits_return_ = false;
  GtidSet next_earlier_;  // Becomes `Candidate::earlier` once it is old enough.
  Clock::time_point next_earlier_since_;
};

}  // namespace binvault::replication

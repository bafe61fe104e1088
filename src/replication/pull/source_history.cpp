#include "replication/pull/source_history.h"

#include <algorithm>
#include <utility>

namespace binvault::replication {

void SourceHistory::note_answer(SourceState state, GtidSet stored_before, Clock::time_point now) {
  constexpr std::chrono::seconds time_to_replicate{3};
  if (!seen_.state || seen_.state->role != state.role) {
    role_since_ = now;
    refused_until_.reset();
  }
  if (std::exchange(awaits_return_, false)) seen_.leftovers = state.gtids();
  if (!seen_.state || now - next_earlier_since_ >= time_to_replicate) {
    seen_.earlier = std::exchange(next_earlier_, state.executed);
    next_earlier_since_ = now;
  }
  seen_.answers = true;
  seen_.state = std::move(state);
  seen_.stored_before = std::move(stored_before);
  seen_.role_for = std::chrono::floor<std::chrono::milliseconds>(now - role_since_);
  heard_ = now;
}

void SourceHistory::note_streaming(Clock::time_point heard) noexcept {
  heard_ = std::max(heard_, heard);
  refused_until_.reset();
}

void SourceHistory::note_refusal(Clock::time_point now) noexcept {
  using namespace std::chrono_literals;
  // Back off, since each retry of this source interrupts the dump from another one.
  refusal_time_ = refused_until_ ? std::min<std::chrono::seconds>(2 * refusal_time_, 4min) : 30s;
  refused_until_ = now + refusal_time_;
}

void SourceHistory::note_left(Clock::time_point now) noexcept {
  awaits_return_ = !seen_.answers || now - heard_ > std::chrono::seconds(3);
}

Candidate SourceHistory::at(Clock::time_point now) const {
  Candidate candidate = seen_;
  candidate.silent_for = std::chrono::floor<std::chrono::milliseconds>(now - heard_);
  candidate.refused = refused_until_ && now < *refused_until_;
  return candidate;
}

}  // namespace binvault::replication

#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>

namespace binvault::binlog {

/// Lets a leader wait for the threads that the last sync released. Threads that commit in a loop would otherwise fall
/// into two groups that take turns, and each commit would wait for two syncs.
///
/// The leader waits for at most the time of one sync, and at most a millisecond. If the threads do not return in that
/// time, as when commits come at their own pace, it backs off exponentially.
class GroupCommitDelay {
 public:
  using Lock = std::unique_lock<std::mutex>;

  /// Counts a thread into the open group, under the log's lock. True if it is the last thread that the leader waits
  /// for; the caller must then call `wake_leader`.
  [[nodiscard]] bool join() noexcept { return ++joined_ == awaited_; }
  void wake_leader() noexcept { all_joined_.notify_one(); }

  // Only the leader calls the functions below.

  [[nodiscard]] bool expects_more() const noexcept { return joined_ < expected_; }
  /// Waits for the expected threads. Call it with the log's lock, which it releases while it waits.
  void close_group(Lock& lock) {
    if (expects_more()) {
      awaited_ = expected_;
      const bool came = all_joined_.wait_for(lock, wait_limit_, [this] { return !expects_more(); });
      backoff_ = came ? backoff_ / 2 : std::min(2 * backoff_ + 1, max_backoff);
      groups_to_skip_ = came ? 0 : backoff_;
    }
    group_size_ = joined_.exchange(0);
    expected_ = awaited_ = 0;
  }
  /// Records how long the group's sync took. Call it before the group's threads are woken.
  void note_sync(std::chrono::steady_clock::duration time) noexcept {
    wait_limit_ = std::min(time, longest_wait);
    const unsigned waiting = group_size_ + joined_;
    if (groups_to_skip_ > 0) {
      --groups_to_skip_;
    } else if (waiting >= min_group_size) {
      expected_ = waiting;
    }
  }

 private:
  static constexpr unsigned min_group_size = 4;
  static constexpr std::chrono::steady_clock::duration longest_wait = std::chrono::milliseconds(1);
  static constexpr unsigned max_backoff = 255;

  std::condition_variable all_joined_;
  std::atomic<unsigned> joined_ = 0;  // Threads that have joined since the last group closed.
  unsigned awaited_ = 0;              // Under the log's lock.

  std::chrono::steady_clock::duration wait_limit_{};
  unsigned group_size_ = 0;
  unsigned expected_ = 0;
  unsigned groups_to_skip_ = 0;
  unsigned backoff_ = 0;
};

}  // namespace binvault::binlog

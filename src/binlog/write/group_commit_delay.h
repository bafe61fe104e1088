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
/// Waiting pays only if they come within the time of one sync, so that is its limit, up to a millisecond. Where they do
/// not, as when commits come at their own pace, it is tried ever more seldom.
class GroupCommitDelay {
 public:
  using Lock = std::unique_lock<std::mutex>;

  /// Under the log's lock. True for the last that a leader may be waiting for, who must then call `wake_leader`.
  [[nodiscard]] bool join() noexcept { return ++joined_ == awaited_; }
  void wake_leader() noexcept { all_joined_.notify_one(); }

  // The rest is for the leader.

  [[nodiscard]] bool expects_more() const noexcept { return joined_ < expected_; }
  /// Under the log's lock, which it gives up while it waits.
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
  /// After the group's sync, and before its members are woken.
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
  std::atomic<unsigned> joined_ = 0;  // Since a group was last closed.
  unsigned awaited_ = 0;              // Under the log's lock.

  std::chrono::steady_clock::duration wait_limit_{};
  unsigned group_size_ = 0;
  unsigned expected_ = 0;
  unsigned groups_to_skip_ = 0;  // Groups that will not wait.
  unsigned backoff_ = 0;
};

}  // namespace binvault::binlog

#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

#include "base/logger.h"

namespace binvault::binlog {

/// Runs an action on a thread of its own, a moment after each time that it is set. The thread starts on first use.
class DelayedTask {
 public:
  /// `action` must not throw.
  DelayedTask(std::chrono::milliseconds delay, std::function<void()> action)
      : delay_(delay), action_(std::move(action)) {}
  ~DelayedTask() { stop(); }

  void set() {
    const std::lock_guard lock(mutex_);
    if (!thread_.joinable()) thread_ = std::thread(Logger::carry([this] { run(); }));
    set_ = true;
    changed_.notify_one();
  }

  /// Ends the thread, after any action that is under way. Nobody may call `set` meanwhile.
  void stop() {
    {
      const std::lock_guard lock(mutex_);
      stopping_ = true;
    }
    changed_.notify_one();
    if (thread_.joinable()) thread_.join();
  }

 private:
  void run() {
    for (std::unique_lock lock(mutex_);; lock.lock()) {
      changed_.wait(lock, [this] { return set_ || stopping_; });
      if (changed_.wait_for(lock, delay_, [this] { return stopping_; })) return;
      set_ = false;
      lock.unlock();
      action_();
    }
  }

  const std::chrono::milliseconds delay_;
  const std::function<void()> action_;
  std::mutex mutex_;
  std::condition_variable changed_;
  bool set_ = false;
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace binvault::binlog

#pragma once

#include <algorithm>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>

#include "base/logger.h"
#include "replication/net/link.h"

namespace binvault::replication {

/// A value that may be slow to get, as from a disk or a keyring that hangs. Any thread may call.
template <class Value>
class Sampled {
 public:
  /// `take` runs on a thread of its own, one call at a time, and must not throw.
  explicit Sampled(std::function<Value()> take) : take_(std::move(take)) {}

  /// A fresh value if `take` ends within a second, and otherwise the last; null if there is none yet. However often it
  /// is called, a slow `take` gets a small share of the time.
  [[nodiscard]] std::shared_ptr<const Value> get() {
    std::unique_lock lock(mutex_);
    if (!running_ && Clock::now() >= rest_until_) {
      started_ = Clock::now();
      worker_ = std::jthread(Logger::carry([this] { finish(std::make_shared<const Value>(take_())); }));
      running_ = true;
    }
    finished_.wait_until(lock, started_ + std::chrono::seconds(1), [this] { return !running_; });
    return value_;
  }

  /// How long the present `take` has run, if there is one.
  [[nodiscard]] Clock::duration busy_for() {
    const std::lock_guard lock(mutex_);
    return running_ ? Clock::now() - started_ : Clock::duration();
  }

 private:
  void finish(std::shared_ptr<const Value> value) {
    const std::lock_guard lock(mutex_);
    value_ = std::move(value);
    running_ = false;
    rest_until_ = Clock::now() + std::min<Clock::duration>(20 * (Clock::now() - started_), std::chrono::seconds(10));
    finished_.notify_all();
  }

  const std::function<Value()> take_;
  std::mutex mutex_;
  std::condition_variable finished_;
  std::shared_ptr<const Value> value_;
  bool running_ = false;
  Clock::time_point started_;
  Clock::time_point rest_until_;
  std::jthread worker_;  // Declared last, since the thread uses the other members.
};

}  // namespace binvault::replication

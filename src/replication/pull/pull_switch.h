#pragma once

#include <condition_variable>
#include <functional>
#include <stop_token>

#include "replication/pull/pull_status.h"

namespace binvault::replication {

/// `START REPLICA` and `STOP REPLICA`. It begins as on. Any thread may call.
class PullSwitch {
 public:
  explicit PullSwitch(PullStatus& status) : status_(status) {}

  /// Returns false if the switch was in that state already. Switching off waits until pulling has ended.
  bool set(bool on);
  /// Calls `pull` each time that the switch is turned on, with a token that stops when it is turned off. The switch
  /// turns off when `pull` returns. Ends at `stop`, or when `pull` returns true or throws.
  void drive(const std::stop_token& stop, const std::function<bool(const std::stop_token&)>& pull);

 private:
  void note_end(bool last);

  PullStatus& status_;
  std::mutex mutex_;
  std::condition_variable_any changed_;
  std::stop_source turn_;  // Replaced each time that the switch is turned on.
  bool on_ = true;
  bool over_ = false;
};

}  // namespace binvault::replication

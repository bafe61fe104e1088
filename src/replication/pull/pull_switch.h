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

  /// False if it was so already. Switching off returns once the pulling has ended.
  bool set(bool on);
  /// Calls `pull` each time that the switch goes on, with a token for its going off, and switches off when that
  /// returns. Goes on until `stop`, or until `pull` returns true or throws.
  void drive(const std::stop_token& stop, const std::function<bool(const std::stop_token&)>& pull);

 private:
  void note_end(bool last);

  PullStatus& status_;
  std::mutex mutex_;
  std::condition_variable_any changed_;
  std::stop_source turn_;  // Another for each time that it goes on.
  bool on_ = true;
  bool over_ = false;
};

}  // namespace binvault::replication

#pragma once

#include <chrono>
#include <optional>

#include "replication/local/local_log.h"

namespace binvault::replication {

/// Records beside the logs up to when they had all that the source had, so that a reader can tell a quiet source from a
/// copy that has fallen behind. One thread at a time may call.
class CompletenessRecorder {
 public:
  /// The arguments must outlive it.
  CompletenessRecorder(Log& log, const LocalLog& local_log) : log_(log), local_log_(local_log) {}

  /// The log has all that the source had at `moment`, by the source's clock. At most one in five seconds is saved.
  void note(std::chrono::sys_seconds moment);
  /// Saves the last moment that was noted. A failure costs only the record, so it is reported once and not thrown.
  void save() noexcept;

 private:
  Log& log_;
  const LocalLog& local_log_;
  std::optional<std::chrono::sys_seconds> unsaved_;
  std::chrono::steady_clock::time_point next_save_{};
  bool failing_ = false;
};

}  // namespace binvault::replication

#pragma once

#include "binlog/history/break.h"
#include "binlog/storage/log_name.h"

namespace binvault::binlog::history {

/// A replica that recovers its relay log fetches again what it had not applied. Without GTIDs, only the source's
/// positions show that, and a server would apply those transactions twice.
class RelayDuplicates {
 public:
  enum class Verdict { fresh, repeat, other_history };

  /// For each rotate event of the source's.
  void note_rotate(const Event& event) { source_file_ = LogName::parse(rotate_target(event).file); }
  /// For the next position and the time of the last event of each transaction.
  void note_end(std::uint32_t position, std::uint32_t time) {
    if (!source_file_ || is_behind(position)) return;
    furthest_ = {*source_file_, position, std::max(time, furthest_ ? furthest_->time : 0)};
  }
  /// For the first event of a transaction.
  [[nodiscard]] Verdict judge(const Event& event) const {
    if (!is_behind(event.next_position())) return Verdict::fresh;
    return event.timestamp() <= furthest_->time ? Verdict::repeat : Verdict::other_history;
  }
  /// After `other_history`, so that the new positions count.
  void forget() noexcept { furthest_.reset(); }
  /// Positions wrap at 4 GiB, so one that is far below is ahead.
  [[nodiscard]] bool is_behind(std::uint32_t position) const {
    if (!source_file_ || !furthest_ || source_file_->base != furthest_->file.base || position == 0) return false;
    if (source_file_ != furthest_->file) return source_file_ < furthest_->file;
    return position <= furthest_->position && furthest_->position - position < 1U << 31;
  }

 private:
  struct Mark {
    LogName file;
    std::uint32_t position;
    std::uint32_t time;  ///< The latest so far.
  };

  std::optional<LogName> source_file_;
  std::optional<Mark> furthest_;
};

}  // namespace binvault::binlog::history

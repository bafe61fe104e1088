#pragma once

#include <algorithm>

#include "binlog/storage/log_name.h"
#include "binvault/event.h"

namespace binvault::binlog {

/// A replica that recovers its relay log fetches again what it had not applied. Without GTIDs, only the source's
/// positions show that, and a server would apply those transactions twice.
class RelayDuplicates {
 public:
  enum class Verdict { fresh, repeat, other_history };

  /// Call it for each event outside a transaction. The source's rotate events say which source file the positions refer
  /// to.
  void note_outside(const Event& event) {
    if (event.type() != EventType::rotate || (event.flags() & Event::relay_flag) != 0) return;
    source_file_ = LogName::parse(rotate_target(event).file);
  }
  /// Call it at the last event of each transaction, with that event's next position and timestamp.
  void note_end(std::uint32_t position, std::uint32_t time) {
    if (!source_file_ || is_behind(position)) return;
    furthest_ = {*source_file_, position, std::max(time, furthest_ ? furthest_->time : 0)};
  }
  /// Given a transaction's first event, tells whether the transaction is new, was relayed before, or is of another
  /// history.
  [[nodiscard]] Verdict judge(const Event& event) const {
    if (!is_behind(event.next_position())) return Verdict::fresh;
    return event.timestamp() <= furthest_->time ? Verdict::repeat : Verdict::other_history;
  }
  /// Forgets the furthest position. Call it after the verdict `other_history`, so that the new history's positions
  /// count.
  void forget() noexcept { furthest_.reset(); }
  /// Whether the source was past `position` before. Positions wrap at 4 GiB, so a far lower one counts as ahead.
  [[nodiscard]] bool is_behind(std::uint32_t position) const {
    if (!source_file_ || !furthest_ || source_file_->base != furthest_->file.base || position == 0) return false;
    if (source_file_ != furthest_->file) return source_file_ < furthest_->file;
    return position <= furthest_->position && furthest_->position - position < 1U << 31;
  }

 private:
  struct Mark {
    LogName file;
    std::uint32_t position;
    std::uint32_t time;  ///< The highest timestamp among the last events of the transactions noted so far.
  };

  std::optional<LogName> source_file_;
  std::optional<Mark> furthest_;
};

}  // namespace binvault::binlog

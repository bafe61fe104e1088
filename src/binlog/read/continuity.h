#pragma once

#include "binlog/read/cursor.h"

namespace binvault::binlog {

/// The members of `gtids` that a selection asks for.
[[nodiscard]] GtidSet wanted_of(const GtidSet& gtids, const Selection& selection);

/// Notices, from one file to the next, that transactions are absent in between.
class Continuity {
 public:
  /// Shown every event that the cursor gives. Throws `gtids_missing` or `not_found` if the selection wants
  /// what is absent.
  void step(const Cursor& cursor, const Event& event, const Selection& selection) {
    const Boundary boundary = cursor.boundary();
    if (boundary == Boundary::outside) {
      step_outside(cursor, event, selection);
    } else if (boundary == Boundary::ends && known_ && cursor.tracker().gtid()) {
      known_->add(*cursor.tracker().gtid());
    }
  }

 private:
  void step_outside(const Cursor& cursor, const Event& event, const Selection& selection);

  std::optional<GtidSet> known_;  // All that came so far, if the logs tell.
  std::string file_;
  std::string file_before_;
  std::string announced_;  // By the closing rotate event of the last file.
  bool at_second_event_ = false;
};

}  // namespace binvault::binlog

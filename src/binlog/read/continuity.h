#pragma once

#include "binlog/read/cursor.h"

namespace binvault::binlog {

/// The members of `gtids` that a selection asks for.
[[nodiscard]] GtidSet wanted_of(const GtidSet& gtids, const Selection& selection);

/// Notices, from one file to the next, that transactions are absent in between.
class Continuity {
 public:
  /// Shown every event that the cursor gives. Throws `gtids_missing`, `not_found` or `damaged` if the selection
  /// wants what is absent, once for each gap.
  void step(const Cursor& cursor, const Event& event, const Selection& selection) {
    const Boundary boundary = cursor.boundary();
    if (boundary == Boundary::outside) {
      step_outside(cursor, event, selection);
    } else if (boundary == Boundary::ends || boundary == Boundary::whole) {
      const std::optional<Gtid>& gtid = cursor.tracker().gtid();
      if (gtid && known_) known_->add(*gtid);
      if (!gtid) unclosed_at_ = cursor.offset();
    }
  }

 private:
  void step_outside(const Cursor& cursor, const Event& event, const Selection& selection);
  void begin_file(const Cursor& cursor, const Event& format, const Selection& selection);
  void check_link(const GtidSet& previous, const Selection& selection);

  std::optional<GtidSet> known_;  // All that came so far, if the logs tell.
  std::string file_;
  std::string file_before_;
  std::string announced_;                     // By the closing rotate event of the last file.
  std::optional<std::uint64_t> unclosed_at_;  // After a transaction without a GTID, until the file's closing event.
  bool at_second_event_ = false;
};

}  // namespace binvault::binlog

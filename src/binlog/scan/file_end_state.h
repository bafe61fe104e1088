#pragma once

#include "binlog/scan/file_head.h"
#include "binlog/storage/log_file.h"
#include "binvault/event.h"

namespace binvault::binlog {

/// What a file's events, so far, say about the file that should follow it.
struct FileEndState {
  bool complete = true;  ///< False for a sample, which has only some of the GTIDs.
  GtidSet gtids{};
  bool anonymous = false;       ///< Some transaction has no GTID.
  bool ends_anonymous = false;  ///< The last one has none.
  bool knows_last = true;       ///< False for a sample that did not reach back to the last one's start.
  bool has_orphans = false;     ///< Some events belong to a transaction whose start was not seen.

  std::uint64_t sound_end = 0;    ///< Of the last sound event.
  bool closed = false;            ///< The last event is the file's own rotate or stop event.
  std::string next_file{};        ///< As that rotate event says.
  std::uint32_t closed_time = 0;  ///< Of that event.

  /// For the last event of a transaction.
  void note_transaction(const std::optional<Gtid>& gtid) {
    if (gtid) gtids.add(*gtid);
    ends_anonymous = !gtid;
    anonymous |= ends_anonymous;
    closed = false;
  }
  /// For an event that is part of no transaction. Throws `damaged` if it is malformed.
  void note_outside(const Event& event, bool relay);

  /// From the file's manifest, or else from its last 256 KiB at most: how it is closed and, in a binary log, its last
  /// GTID.
  [[nodiscard]] static FileEndState sample(LogFile& file, const FileHead& head);
};

/// Whether nothing will be added to the file or changed in it. A relay log has no in-use flag to say so.
[[nodiscard]] bool is_closed(const LogFile& file, bool last_of_set);

}  // namespace binvault::binlog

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
  bool ends_anonymous = false;  ///< The last transaction has no GTID.
  bool knows_last = true;       ///< False for a sample that missed the last transaction's start.
  bool has_orphans = false;     ///< Some events belong to a transaction whose start was not seen.

  std::uint64_t sound_end = 0;    ///< Where the last sound event ends.
  bool closed = false;            ///< The last event is the file's own rotate or stop event.
  std::string next_file{};        ///< The file that the closing rotate event names.
  std::uint32_t closed_time = 0;  ///< The closing event's timestamp.

  /// Records a finished transaction. Call it at the transaction's last event.
  void note_transaction(const std::optional<Gtid>& gtid) {
    if (gtid) gtids.add(*gtid);
    ends_anonymous = !gtid;
    anonymous |= ends_anonymous;
    closed = false;
  }
  /// Records an event that is part of no transaction. Throws `damaged` if it is malformed.
  void note_outside(const Event& event, bool relay);

  /// Finds how the file is closed and, in a binary log, its last GTID. Reads only the manifest or, without one, at most
  /// the last 256 KiB.
  [[nodiscard]] static FileEndState sample(LogFile& file, const FileHead& head);
};

/// Whether nothing will be added to the file or changed in it. A relay log has no in-use flag to say so.
[[nodiscard]] bool is_closed(const LogFile& file, bool last_of_set);

}  // namespace binvault::binlog

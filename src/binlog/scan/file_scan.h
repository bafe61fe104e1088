#pragma once

#include <algorithm>

#include "binlog/scan/scanner.h"

namespace binvault::binlog {

/// Widens a span of Unix times, in which 0 stands for none.
inline void widen_span(std::uint32_t& first, std::uint32_t& last, std::uint32_t time) noexcept {
  first = first == 0 ? time : std::min(first, time);
  last = std::max(last, time);
}

/// What a pass over one file finds, up to any fault.
struct FileScan {
  bool relay = false;
  bool in_use = false;
  bool after_restart = false;  ///< Its server started with this file.
  std::optional<GtidSet> previous{};

  std::uint64_t events = 0;
  bool lacks_head = true;    ///< Nothing whole follows the format description, though previous GTIDs should.
  bool has_content = false;  ///< Not all events are the file's own.
  bool has_orphans = false;  ///< Some belong to a transaction whose start was not seen.
  GtidSet gtids{};
  bool anonymous = false;  ///< Some transaction has no GTID.
  std::uint32_t first_time = 0;
  std::uint32_t last_time = 0;

  std::uint64_t sound_end = 0;  ///< Of the last sound event.
  std::uint64_t whole_end = 0;  ///< Before any transaction that does not end in this file.
  bool closed = false;          ///< The last event is the file's own rotate or stop event.
  std::string next_file{};      ///< As that rotate event says.
  std::optional<Fault> fault{};

  /// A relay log's transactions span its files, so give all of them one tracker.
  [[nodiscard]] static FileScan run(Scanner& scanner, TransactionTracker& tracker);
  /// Whether a writer may have stopped anywhere, if this is the last file. Relay logs have no in-use flag.
  [[nodiscard]] bool unfinished() const noexcept { return in_use || (relay && !closed); }
};

}  // namespace binvault::binlog

#pragma once

#include <algorithm>

#include "binlog/scan/file_end_state.h"
#include "binlog/scan/scanner.h"

namespace binvault::binlog {

/// Widens a span of Unix times, in which 0 stands for none.
inline void widen_span(std::uint32_t& first, std::uint32_t& last, std::uint32_t time) noexcept {
  first = first == 0 ? time : std::min(first, time);
  last = std::max(last, time);
}

/// What reading all events of one file finds, up to the first fault.
struct FileScan : FileEndState {
  bool relay = false;
  bool in_use = false;
  std::optional<GtidSet> previous{};

  std::uint64_t events = 0;
  bool lacks_head = true;    ///< Nothing whole follows the format description, though previous GTIDs should.
  bool has_content = false;  ///< Not all events are the file's own.
  std::uint32_t first_time = 0;
  std::uint32_t last_time = 0;

  std::uint64_t last_start = 0;  ///< The offset of the last transaction that begins in this file.
  std::uint64_t whole_end =
      0;  ///< The offset where the sound events end, not counting a transaction that is unfinished in this file.
  std::optional<std::pair<std::uint64_t, OwnedEvent>> incident{};  ///< The first incident's offset and event.
  std::optional<Fault> fault{};

  /// A relay log's transactions span its files, so give all of them one tracker.
  [[nodiscard]] static FileScan run(Scanner& scanner, TransactionTracker& tracker);
  /// Scans a file by itself.
  [[nodiscard]] static FileScan run(LogFile file);
  /// Like `run`, but takes the result from the manifest's summary where possible.
  [[nodiscard]] static FileScan recall_or_run(Scanner& scanner, TransactionTracker& tracker);
  [[nodiscard]] static FileScan recall_or_run(LogFile file);
  /// Takes the file's next event, which ends at `end`. Throws `damaged` if it is malformed.
  Boundary note(const Event& event, std::uint64_t end, TransactionTracker& tracker) {
    const Boundary boundary = tracker.step(event);
    if (boundary != Boundary::inside || !open_here_ || event.type() == EventType::incident)
      note_edge(event, boundary, end, tracker);
    ++events;
    sound_end = end;
    return boundary;
  }
  /// Whether a writer may have stopped anywhere, if this is the last file. Relay logs have no in-use flag.
  [[nodiscard]] bool unfinished() const noexcept { return in_use || (relay && !closed); }

 private:
  void note_edge(const Event& event, Boundary boundary, std::uint64_t end, const TransactionTracker& tracker);

  bool needs_previous_ = false;
  bool open_here_ = false;  // This file has events of the open transaction.
};

}  // namespace binvault::binlog

#pragma once

#include <unordered_map>

#include "binlog/scan/summary.h"

namespace binvault::binlog {

/// Works out a manifest's summary and excerpts from a sound file's plain stream, in parts of any size.
class SummaryBuilder {
 public:
  /// Throws `damaged` for bytes that are no events, and is of no use afterwards.
  void take(Bytes bytes);
  /// Leaves the manifest as it is if the stream ends inside an event.
  void finish(Manifest& manifest);

 private:
  struct NameHash : std::hash<std::string_view> {
    using is_transparent = void;
  };
  struct Table {
    std::uint32_t place = 0;
    std::uint64_t last_block = 0;  // The start of the last index block that lists the table.
  };

  Bytes gather(Bytes bytes);
  void note(Bytes event, std::uint64_t size);
  void note_excerpts(const Event& event, Boundary boundary, bool whole);
  void note_in_block(const Event& event, Boundary boundary);
  void note_gtid(const std::optional<Gtid>& gtid);
  void note_table(const Event& map);
  void end_block();

  std::uint64_t offset_ = first_event_offset;  // Of the next event.
  std::uint64_t to_skip_ = first_event_offset;
  Buffer partial_;  // The start of an event that goes on in the next call.
  bool checksums_ = false;
  TransactionTracker tracker_;
  FileScan scan_;

  Buffer opening_;
  bool in_opening_ = true;
  Buffer closing_;

  SummaryWriter writer_;
  std::optional<IndexBlock> block_;  // The open block, up to its last whole transaction.
  std::uint64_t next_block_ = 0;     // No new block begins before this offset.
  GtidRange run_{.first = 1};        // The open block's latest consecutive GTIDs.
  std::unordered_map<std::string, Table, NameHash, std::equal_to<>> tables_;
  decltype(tables_)::pointer last_table_ = nullptr;
};

}  // namespace binvault::binlog

#pragma once

#include "binlog/write/pending_transaction.h"
#include "binlog/write/rotating_log.h"

namespace binvault::binlog {

/// Writes sessions' transactions, and gives their events GTIDs, logical clocks, positions and checksums.
class BinaryLog final : public RotatingLog {
 public:
  BinaryLog(const RecoveredSet& set, const LogOptions& options, const Uuid& server)
      : RotatingLog(LogKind::binary, set, options), server_(server), server_id_(options.server_id) {}

  /// Appends a whole transaction, unless the log has its GTID, and leaves that GTID in the pending transaction's
  /// fields. Returns the log's end after it. The caller holds the tail's lock.
  Position append(PendingTransaction& pending);
  /// The caller holds the tail's lock.
  [[nodiscard]] Position end() { return {tail().file()->name(), tail().offset()}; }
  void rotate_to_format(const Event& format_description);

 private:
  void file_started() override;
  void stamp_clock(GtidFields& fields);
  void append_gtid_event(PendingTransaction& pending);
  [[nodiscard]] std::size_t trailer_size() const noexcept { return checksums() ? Event::checksum_size : 0; }
  void stamp_header(std::uint8_t* header, std::uint64_t offset, std::size_t size) const noexcept;
  /// Copies the next events that are small and lie whole in memory, and returns their number.
  std::size_t copy_events_at_hand(cache::Cache::Reader& in);
  /// Copies the next event, whatever its size.
  void copy_event_in_steps(cache::Cache::Reader& in);

  const Uuid server_;
  const std::uint32_t server_id_;
  std::int64_t sequence_ = 0;
  bool own_clock_ = false;  // The caller's logical clock went wrong, so the rest of this file gets serial numbers.
  Buffer gtid_body_;
};

}  // namespace binvault::binlog

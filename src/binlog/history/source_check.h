#pragma once

// Whether a source still has the history that a log has.

#include <optional>

#include "binlog/history/break.h"
#include "binlog/storage/stored_file.h"

namespace binvault::binlog::history {

/// What tells a transaction from another of the same GTID, on whichever server it is logged.
class Fingerprint {
 public:
  /// Give it each of the transaction's events.
  void add(const Event& event);
  /// `source_id` is the server id of the source that `sent` came from.
  [[nodiscard]] bool matches(const Fingerprint& sent, std::uint32_t source_id) const noexcept;

 private:
  void add_content(const Event& event);

  // In microseconds, and 0 before MySQL 8.0.
  std::uint64_t committed_ = 0;
  std::uint64_t first_committed_ = 0;  // On the server where it began. Replicas pass it on.
  std::uint32_t server_id_ = 0;
  std::optional<std::uint32_t> time_;  // Of the first event that changes something.
  std::uint32_t checksum_ = 0;         // Of its statements and rows.
};

/// A stored transaction for the source to send again.
struct CheckedTransaction {
  Gtid gtid;
  Fingerprint fingerprint;

  /// The last of the log's transactions that is in `among`. Nothing if its files have none, or cannot be read.
  [[nodiscard]] static std::optional<CheckedTransaction> last_of(Files files, const GtidSet& among, Keyring* keyring);
  /// For what the source sent under this GTID.
  [[nodiscard]] std::optional<Break> judge(const Fingerprint& sent, std::uint32_t source_id) const;
};

/// A source that shares no GTID with a log is not of its history.
[[nodiscard]] std::optional<Break> judge_kinship(const GtidSet& source, const GtidSet& follower);
/// A server has every transaction that ever began on it, unless it was reset or restored. `has` is all that it has.
[[nodiscard]] std::optional<Break> judge_own_gtids(const Uuid& server, const GtidSet& has, const GtidSet& follower);

}  // namespace binvault::binlog::history

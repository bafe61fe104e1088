#pragma once

// Whether a source still has the history that a log has.

#include <optional>

#include "binlog/history/break.h"
#include "binlog/storage/stored_file.h"

namespace binvault::binlog::history {

/// Tells two transactions with the same GTID apart. One transaction matches itself on every server that logs it.
class Fingerprint {
 public:
  /// Call it for each of the transaction's events.
  void add(const Event& event);
  /// `source_id` is the server id of the source that `sent` came from.
  [[nodiscard]] bool matches(const Fingerprint& sent, std::uint32_t source_id) const noexcept;

 private:
  void add_content(const Event& event);

  // Commit times are in microseconds, and 0 before MySQL 8.0.
  std::uint64_t committed_ = 0;
  std::uint64_t first_committed_ = 0;  // The original commit time, which replicas pass on.
  std::uint32_t server_id_ = 0;
  std::optional<std::uint32_t> time_;  // Of the first event that changes something.
  std::uint32_t checksum_ = 0;         // Of its statements and rows.
};

/// A stored transaction that the source is asked to send again, to show that it still has the same history.
struct CheckedTransaction {
  Gtid gtid;
  Fingerprint fingerprint;

  /// The last of the log's transactions that is in `among`. Nothing if its files have none, or cannot be read.
  [[nodiscard]] static std::optional<CheckedTransaction> last_of(Files files, const GtidSet& among, Keyring* keyring);
  /// A break unless `sent`, the source's transaction of this GTID, matches the stored one.
  [[nodiscard]] std::optional<Break> judge(const Fingerprint& sent, std::uint32_t source_id) const;
};

/// A break if the source shares no GTID with the replica.
[[nodiscard]] std::optional<Break> judge_kinship(const GtidSet& source, const GtidSet& replica);
/// A server has every transaction that ever began on it, unless it was reset or restored. `has` is its GTID set.
[[nodiscard]] std::optional<Break> judge_own_gtids(const Uuid& server, const GtidSet& has, const GtidSet& replica);

}  // namespace binvault::binlog::history

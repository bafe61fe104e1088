#pragma once

#include <optional>
#include <vector>

#include "binlog/history/source_check.h"
#include "replication/pull/dump_handshake.h"

namespace binvault::replication {

/// Where a dump by GTIDs resumes. It requests a few stored transactions again, to check that the source has the same.
struct ResumePoint {
  using CheckedTransaction = binlog::history::CheckedTransaction;

  GtidSet have{};  ///< What the dump request leaves out.
  /// What an empty log begins after, once the source has accepted the dump.
  GtidSet begin_after{};
  /// The transactions to compare: the last stored one that the source also has, and the last shared one of each UUID
  /// for which the source has new transactions. Nothing is stored until these have come and match.
  std::vector<CheckedTransaction> proofs{};
  /// The last stored transaction that the source lacks. It is compared if the source sends it later.
  std::optional<CheckedTransaction> awaited{};
  /// The stored transactions that the source lacks. They are requested too: to see it catch up, and since a binvault
  /// refuses a replica that claims abandoned ones.
  GtidSet lacking{};
  /// What forks left behind. If the source sends one after all, it must be the same transaction.
  GtidSet abandoned{};
  /// Abandoned transactions that the source has, and is not asked for while it lacks others. An old primary that merely
  /// comes back must not take the history with it.
  GtidSet deferred{};

  /// Throws `gtids_missing` if the source has purged what the log lacks, and `Halt` if it has lost what the log has.
  [[nodiscard]] static ResumePoint plan(const LogView& log, const SourceFacts& source, const SourceOptions& options);
  /// Skips the comparisons, which an earlier dump has made.
  void take_as_proven();
};

}  // namespace binvault::replication

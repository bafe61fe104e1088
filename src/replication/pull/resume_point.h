#pragma once

#include <optional>
#include <vector>

#include "binlog/history/source_check.h"
#include "replication/pull/dump_handshake.h"

namespace binvault::replication {

/// Where one dump takes up a log. It asks again for a stored transaction or two, to see that they are the source's.
struct ResumePoint {
  using CheckedTransaction = binlog::history::CheckedTransaction;

  GtidSet have{};  ///< What the dump request leaves out.
  /// What an empty log begins after, once the source has accepted the dump.
  GtidSet begin_after{};
  /// The last stored transaction that the source has, and the last of each UUID that it has more of. Nothing is stored
  /// until these have come and match.
  std::vector<CheckedTransaction> proofs{};
  /// The very last, if the source is yet to get it.
  std::optional<CheckedTransaction> awaited{};

  /// Throws `gtids_missing` if the source has purged what the log lacks, and `Halt` if it has lost what the log has.
  [[nodiscard]] static ResumePoint plan(const LogView& log, const SourceFacts& source, const SourceOptions& options);
  /// Does without the proofs, which an earlier dump has given.
  void take_as_proven();
};

}  // namespace binvault::replication

#pragma once

#include "binlog/scan/scanner.h"

namespace binvault::binlog {

/// What follows a fault in the file in use. It tells a tail torn by a crash from real damage.
struct ScanAfterDamage {
  std::uint64_t commits = 0;  ///< Sound events that end a transaction.
  GtidSet gtids{};            ///< The GTIDs of the transactions after the fault whose events are all sound.
  /// Zeroed sectors come before the next sound event. A power cut leaves that in what was never synced.
  bool hole = false;

  /// Leaves the scanner at the fault.
  [[nodiscard]] static ScanAfterDamage run(Scanner& scanner, const Fault& fault);
  /// Whether a crash explains the fault, so that recovery may cut there. Readers go by `history::judge_tail`.
  [[nodiscard]] bool torn() const noexcept { return commits == 0 || hole; }
};

/// Moves a scanner from a fault to the next sound GTID event. False, leaving it there, if the file has none.
bool seek_next_transaction(Scanner& scanner);

}  // namespace binvault::binlog

#pragma once

#include <cstdint>
#include <map>
#include <optional>

#include "binlog/history/source_check.h"
#include "binvault/reader.h"

namespace binvault::replication {

/// Finds a log's abandoned transactions, to compare them with what a source sends under their GTIDs. Those come in
/// runs, so one reading of the log serves for many.
class AbandonedCopies {
 public:
  /// Nothing if the log no longer has the transaction, or cannot read it.
  [[nodiscard]] std::optional<binlog::history::CheckedTransaction> find(const LogView& log, const Gtid& gtid);

 private:
  GtidSet searched_;  // One range, whose transactions are in `found_` by their numbers.
  std::map<std::int64_t, binlog::history::Fingerprint> found_;
};

}  // namespace binvault::replication

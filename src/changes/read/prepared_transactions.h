#pragma once

#include <map>

#include "changes/read/transaction_scanner.h"

namespace binvault::changes {

/// The XA transactions that are prepared, and neither committed nor rolled back so far.
class PreparedTransactions {
 public:
  PreparedTransactions(LogView logs, const binlog::rows::TablePatterns& tables)
      : logs_(std::move(logs)), tables_(tables) {}

  void add(const ScannedTransaction& prepared);
  void roll_back(const std::string& xid);
  /// Removes the transaction that `commit` commits. If that was not added, it is looked for in the logs, back to the
  /// oldest file. Nothing if they lack it.
  [[nodiscard]] std::optional<ScannedTransaction> commit(const ScannedTransaction& commit);
  /// Says that the caller left transactions out. They may have settled an XID and used it again.
  void note_skip() noexcept { ++skips_; }

  /// Those that were added, and have wanted rows.
  [[nodiscard]] std::vector<Commit> unsettled() const;

 private:
  struct Entry {
    ScannedTransaction transaction;
    std::uint64_t skips = 0;
    bool added = false;
  };

  void keep(const ScannedTransaction& prepared, bool added);
  void search(const ScannedTransaction& commit);

  LogView logs_;
  const binlog::rows::TablePatterns& tables_;
  std::map<std::string, Entry> entries_;  // By XID.
  std::size_t held_ = 0;                  // The bytes of events that they hold in all.
  std::uint64_t skips_ = 0;
};

}  // namespace binvault::changes

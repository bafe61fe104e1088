#pragma once

#include <set>

#include "binlog/format/rows_event.h"
#include "binlog/format/table_patterns.h"

namespace binvault::binlog::rows {

/// Tells whether a transaction has row events for certain tables, or settles an XA transaction that had. It must be
/// shown the transactions in order.
class TableFilter {
 public:
  explicit TableFilter(const std::vector<std::string>& patterns) : tables_(patterns) {}

  [[nodiscard]] const TablePatterns& tables() const noexcept { return tables_; }

  /// Takes a transaction's first event, and `take` the others.
  void begin(const Event& first);
  void take(const Event& event);

  /// Whether the transaction passes. True also for an incident, or an event that cannot be understood, so that doubt
  /// hides nothing.
  [[nodiscard]] bool holds() const noexcept { return holds_; }
  /// The start of the transaction's first statement that changes or alters such a table without row events, if any.
  [[nodiscard]] const std::string& statement() const noexcept { return statement_; }

 private:
  void note(const Event& event);
  void note_prepare(const Event& event);

  TablePatterns tables_;
  Walker walker_;
  std::set<std::string> prepared_;  // XIDs.
  std::string xid_;
  std::string statement_;
  bool holds_ = false;
};

}  // namespace binvault::binlog::rows

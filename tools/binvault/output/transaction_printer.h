#pragma once

// The output of `transactions`: a line for each transaction, or a summary.

#include <map>
#include <unordered_map>

#include "binvault/transactions.h"

namespace binvault::tool {

/// Writes a line of text for each transaction.
class TransactionPrinter {
 public:
  void print(const Transaction& transaction);

 private:
  std::size_t gtid_width_ = 40;
  std::size_t position_width_ = 0;
};

void print_json(const Transaction& transaction);

/// Totals by table, and a histogram of rows over time whose bars widen until a screen holds them.
class TransactionSummary {
 public:
  void add(const Transaction& transaction);
  void print_text() const;
  void print_json() const;

 private:
  struct Count {
    std::uint64_t transactions = 0;
    std::uint64_t rows = 0;
    std::uint64_t bytes = 0;

    void add(const Count& more);
  };
  struct Bar {
    std::int64_t start;
    Count count;
  };

  void widen();
  /// The totals of each table, with the most rows first.
  [[nodiscard]] std::vector<TableChanges> tables() const;
  /// The histogram's bars in order of time, including empty bars.
  [[nodiscard]] std::vector<Bar> bars() const;

  Count total_;
  std::unordered_map<std::string, TableChanges> tables_;
  std::map<std::int64_t, Count> bars_;  // By local time, divided by the width.
  std::int64_t width_ = 1;              // In seconds.
  std::int64_t zone_ = 0;               // The local offset from UTC at the first transaction, in seconds.
};

}  // namespace binvault::tool

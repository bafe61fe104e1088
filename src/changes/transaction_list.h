#pragma once

#include "base/cat.h"
#include "base/text.h"
#include "binlog/read/transaction_reader.h"

namespace binvault::changes {

/// Transactions for a message to name: the first hundred, and how many there are.
class TransactionList {
 public:
  /// Adds the transaction that the reader is in, once.
  void add(const binlog::TransactionReader& reader) {
    constexpr std::uint64_t most_named = 100;
    if (reader.start() == last_) return;
    last_ = reader.start();
    if (++count_ > most_named) return;
    ++named_;
    if (reader.gtid()) {
      gtids_.add(*reader.gtid());
    } else {
      positions_ += cat(positions_.empty() ? "" : ", ", reader.name());
    }
  }

  [[nodiscard]] bool empty() const noexcept { return count_ == 0; }
  /// Such as "3 transactions (UUID:5-7)".
  [[nodiscard]] std::string names() const {
    return cat(counted(count_, "transaction"), " (", gtids_.to_string(),
               gtids_.empty() || positions_.empty() ? "" : ", ", positions_,
               count_ > named_ ? cat(" and ", count_ - named_, " more") : "", ')');
  }

 private:
  Position last_;
  GtidSet gtids_;
  std::string positions_;
  std::uint64_t count_ = 0;
  std::uint64_t named_ = 0;
};

}  // namespace binvault::changes

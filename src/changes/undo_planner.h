#pragma once

#include <map>

#include "base/cat.h"
#include "binlog/format/statement_effect.h"
#include "binlog/read/transaction_reader.h"
#include "binvault/transactions.h"
#include "changes/undo_stack.h"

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

/// Reads from the first transaction that is to be undone to the end of the logs. It keeps the rows to reverse, follows
/// them through later transactions by their `RowIdentity`, and throws `irreversible` for whatever stands in the way.
/// The rows wait on a stack in a spill file, so that nothing is written before the whole undo is known to be possible.
class UndoPlanner {
 public:
  using Identities = std::map<std::string, RowIdentity>;

  /// The arguments must outlive the planner, which adds what it learns to `identities`.
  UndoPlanner(const Selection& selection, const UndoOptions& options, Identities& identities,
              binlog::Warnings& warnings);

  /// False if a later event changed a table's `RowIdentity`. Then run a new planner with the same identities.
  [[nodiscard]] bool run(const LogView& logs);

  [[nodiscard]] UndoStack& stack() noexcept { return stack_; }
  /// By number: the changes whose rows a later transaction changed again.
  [[nodiscard]] std::vector<bool>& changed() noexcept { return changed_; }
  [[nodiscard]] std::uint64_t changed_rows() const noexcept { return changed_rows_; }
  /// The time of the last transaction in the logs.
  [[nodiscard]] std::uint32_t last_time() const noexcept { return last_time_; }
  /// Of the last chosen transaction.
  [[nodiscard]] Event format_description() const { return *format_; }

 private:
  /// A table that has rows to reverse.
  struct Table {
    std::string shape;
    RowIdentity* identity;
    bool lost_rows = false;
    bool key_may_be_taken = false;
    bool may_have_cascaded = false;
    bool needs_key = false;  // Some of its rows can be found by nothing else.
  };

  void read(binlog::TransactionReader& chooser);
  void take_rows(rows::RowsEvent& event, std::uint32_t server_id);
  Table* table_for(const rows::RowsEvent& event, bool chosen);
  UndoStack::Mark take_row(const rows::RowsEvent& event, Table& table, bool chosen);
  void follow_foreign_keys(const rows::RowsEvent& event, Table* table, bool chosen);
  void check_findable(const rows::RowsEvent& event, Table& table) const;
  bool note_changed(const UndoStack::Mark& mark);
  void take_other(const Event& event);
  void take_statement(const binlog::Statement& statement, rows::Effect effect);
  void settle_xa(const binlog::Statement& statement, rows::Effect effect);
  void conclude();
  void overwrite_only(const std::string& danger, const std::string& hint);
  void warn_of(const std::string& name, const Table& table);
  [[noreturn]] void refuse(const std::string& reason, const std::string& hint) const;

  const Selection& selection_;
  const UndoOptions& options_;
  Identities& identities_;
  binlog::Warnings& warnings_;
  const rows::TablePatterns wanted_;

  std::optional<binlog::TransactionReader> reader_;
  UndoStack stack_;
  RowIndex index_;
  std::map<std::string, Table> tables_;
  rows::TablePatterns table_names_;
  std::optional<OwnedEvent> format_;
  std::map<std::string, std::string> prepared_;  // Chosen XA transactions without a commit yet: their names, by XID.
  std::uint32_t last_time_ = 0;
  bool stale_ = false;  // A row identity changed, so the hashes so far are useless.

  std::vector<bool> changed_;
  std::uint64_t changed_rows_ = 0;
  TransactionList changers_;
  TransactionList by_statement_;
  TransactionList other_statements_;
  std::string parent_;         // The first table that the reversal deletes from, and that a foreign key may refer to.
  TransactionList referrers_;  // Later transactions whose rows may refer to `parent_`.

  // The current transaction.
  bool chosen_ = false;
  bool kept_ = false;  // Chosen, and has rows on the stack.
  std::string xid_;
  rows::RowChange row_;
  UndoStack::Entry entry_;
};

}  // namespace binvault::changes

#pragma once

#include <map>

#include "binlog/format/statement_effect.h"
#include "binvault/transactions.h"
#include "changes/row_identity.h"
#include "changes/transaction_list.h"
#include "changes/undo_journal.h"

namespace binvault::binlog {

/// Reads from the first transaction that is to be undone to the end of the logs. It keeps the rows to reverse, follows
/// them through later transactions, and throws `irreversible` for whatever stands in the way.
class UndoPlanner {
 public:
  using Identities = std::map<std::string, RowIdentity>;

  /// Its arguments must outlive it. It adds what it learns to `identities`.
  UndoPlanner(const Selection& selection, const UndoOptions& options, Identities& identities, Warnings& warnings);

  /// False if it learnt too late how a table's rows are known. Another survey, with the same identities, must be made.
  [[nodiscard]] bool run(const LogView& logs);

  [[nodiscard]] UndoJournal& journal() noexcept { return journal_; }
  /// By number: the changes whose rows a later transaction changed again.
  [[nodiscard]] std::vector<bool>& changed() noexcept { return changed_; }
  [[nodiscard]] std::uint64_t changed_rows() const noexcept { return changed_rows_; }
  /// Of the last transaction in the logs.
  [[nodiscard]] std::uint32_t last_time() const noexcept { return last_time_; }
  /// Of the last chosen transaction.
  [[nodiscard]] Event format_description() const { return *format_; }

 private:
  /// One that has rows to reverse.
  struct Table {
    std::string shape;
    RowIdentity* identity;
    bool lost_rows = false;
    bool key_may_be_taken = false;
    bool may_have_cascaded = false;
    bool needs_key = false;  // Some of its rows can be found by nothing else.
  };

  void read(TransactionReader& chooser);
  void take_rows(rows::RowsEvent& event, std::uint32_t server_id);
  Table* table_for(const rows::RowsEvent& event, bool chosen);
  UndoJournal::Mark take_row(const rows::RowsEvent& event, Table& table, bool chosen);
  void follow_foreign_keys(const rows::RowsEvent& event, Table* table, bool chosen);
  void check_findable(const rows::RowsEvent& event, Table& table) const;
  bool note_changed(const UndoJournal::Mark& mark);
  void take_other(const Event& event);
  void take_statement(const Statement& statement, rows::Effect effect);
  void settle_xa(const Statement& statement, rows::Effect effect);
  void conclude();
  void overwrite_only(const std::string& danger, const std::string& hint);
  void warn_of(const std::string& name, const Table& table);
  [[noreturn]] void refuse(const std::string& reason, const std::string& hint) const;

  const Selection& selection_;
  const UndoOptions& options_;
  Identities& identities_;
  Warnings& warnings_;
  const rows::TablePatterns wanted_;

  std::optional<TransactionReader> pass_;
  UndoJournal journal_;
  RowIndex index_;
  std::map<std::string, Table> tables_;
  rows::TablePatterns table_names_;
  std::optional<OwnedEvent> format_;
  std::map<std::string, std::string> prepared_;  // Chosen XA transactions without a commit yet: their names, by XID.
  std::uint32_t last_time_ = 0;
  bool stale_ = false;

  std::vector<bool> changed_;
  std::uint64_t changed_rows_ = 0;
  TransactionList changers_;
  TransactionList by_statement_;
  TransactionList other_statements_;
  std::string parent_;         // The first table that the reversal deletes from, and that a foreign key may refer to.
  TransactionList referrers_;  // Those that wrote any rows since, which stay.

  // Of the transaction at hand.
  bool chosen_ = false;
  bool kept_ = false;  // It is chosen, and has rows in the journal.
  std::string xid_;
  rows::RowChange row_;
  UndoJournal::Entry entry_;
};

}  // namespace binvault::binlog

#pragma once

#include <map>
#include <set>

#include "binvault/transactions.h"
#include "changes/definitions/resolver.h"
#include "changes/undo_constraints.h"
#include "changes/undo_schema_changes.h"
#include "changes/undo_stack.h"
#include "changes/undo_time_zones.h"

namespace binvault::changes {

/// Reads from the first transaction that is to be undone to the end of the logs. It keeps the rows to reverse, follows
/// them through later transactions by their `RowIdentity`, and throws `irreversible` for whatever stands in the way.
/// The rows wait on a stack in a spill file, so that nothing is written before the whole undo is known to be possible.
/// The planner makes every decision, and its steps can be written in any form.
class UndoPlanner {
 public:
  /// What a later event shows about earlier ones. It only grows, so that planning again and again comes to an end.
  struct Hindsight {
    std::map<std::string, RowIdentity> identities{};
    std::set<std::string> rolled_back{};  ///< The names of prepared XA transactions that were then rolled back.
    std::set<std::string> new_parents{};  ///< Tables that a foreign key has referred to only since their change.
    TimeZoneWatch::EarlierZones earlier_zones{};
    bool has_new_foreign_keys = false;  ///< So definitions from before do not have them all.
  };

  /// One logged row event, and what to do with its rows.
  struct Step {
    UndoStack::Entry entry{};
    /// For each row: whether to reverse it. A row that has a `Mark::change` and is not reversed is left alone.
    std::vector<bool> reverses{};
    /// The zone in which MySQL is to compute generated columns, the same up to the step that `opens`. May be empty.
    std::string_view time_zone{};
  };

  /// Plans the undo. The arguments must outlive the planner.
  [[nodiscard]] static std::unique_ptr<UndoPlanner> plan(const LogView& logs, const Selection& selection,
                                                         const UndoOptions& options, binlog::Warnings& warnings);
  /// Only for `plan`.
  UndoPlanner(const LogView& logs, const Selection& selection, const UndoOptions& options, Hindsight hindsight,
              binlog::Warnings& warnings);

  /// Gives the steps, last event first. False if there is none left. The views live until the next call.
  bool next(Step& step);

  /// The rows that a later transaction changed again.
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
    bool lost_rows = false;  // Or the values of their first column, which is likely in the key.
    bool key_may_be_taken = false;
    bool may_have_cascaded = false;
    std::set<std::size_t> may_have_set_null{};  // Changed columns that an unlogged ON UPDATE rule may follow.
    bool needs_key = false;                     // Some of its rows can be found by nothing else.
  };

  /// False if a later event added to the hindsight, so that the plan is void.
  bool run(const LogView& logs);
  void look_for_zones(const LogView& logs, const Position& first);
  void read(binlog::TransactionReader& chooser);
  void take_rows(rows::RowsEvent& event, std::uint32_t server_id);
  Table* table_for(const rows::RowsEvent& event, const TableDefinition* definition, bool chosen);
  UndoStack::Mark take_row(const rows::RowsEvent& event, Table& table, bool chosen);
  void note_hidden_cascade(const rows::RowsEvent& event, const TableDefinition* definition, Table& table) const;
  void push_entry(const rows::RowsEvent& event, std::uint32_t server_id, bool chosen);
  void check_findable(const rows::RowsEvent& event, Table& table) const;
  bool note_changed(const UndoStack::Mark& mark);
  void take_other(const Event& event);
  void take_statement(const Event& event, const binlog::Statement& statement, rows::Effect effect);
  void take_ddl(const binlog::Statement& statement, rows::Effect effect, const std::vector<rows::TableEffect>& effects);
  void settle_xa(const binlog::Statement& statement, rows::Effect effect);
  void conclude();
  [[nodiscard]] std::string cascade_hint() const;
  void overwrite_only(const std::string& danger, const std::string& hint);
  void warn_of(const std::string& name, const Table& table);
  [[noreturn]] void refuse(const std::string& reason, const std::string& hint) const;

  const Selection& selection_;
  const UndoOptions& options_;
  Hindsight hindsight_;
  binlog::Warnings& warnings_;
  const rows::TablePatterns wanted_;

  std::optional<binlog::TransactionReader> reader_;
  UndoStack stack_;
  definitions::Resolver resolver_;
  ConstraintWatch constraints_;
  SchemaWatch schema_;
  TimeZoneWatch time_zones_;
  RowIndex index_;
  std::map<std::string, Table> tables_;
  rows::TablePatterns table_names_;
  std::optional<OwnedEvent> format_;
  /// An XA transaction that has rows, and neither a commit nor a rollback yet.
  struct Prepared {
    std::string name;
    bool chosen;
    bool matters;  // It has rows to reverse, or changed some again.
  };
  std::map<std::string, Prepared> prepared_;  // By XID.
  std::string chosen_rollback_;               // Says which chosen XA transaction was rolled back.
  std::uint64_t kept_transactions_ = 0;       // How many have rows on the stack.
  std::map<std::uint64_t, std::string>
      zones_;  // Each time zone, by the number of the first such transaction to need it.
  std::uint32_t last_time_ = 0;
  bool stale_ = false;  // The hindsight grew.

  std::vector<bool> changed_;  // By number: the changes whose rows a later transaction changed again.
  std::uint64_t changed_rows_ = 0;
  TransactionList changers_;
  TransactionList by_statement_;
  TransactionList other_statements_;
  TransactionList harmless_ddl_;  // Chosen, and not reversed.

  // The current transaction.
  bool chosen_ = false;
  bool kept_ = false;     // Chosen, and has rows on the stack.
  bool touches_ = false;  // It changed a row to reverse again.
  bool has_rows_ = false;
  bool rolled_back_ = false;  // It is among those of the hindsight.
  std::string xid_;
  rows::RowChange row_;
  UndoStack::Entry entry_;
};

}  // namespace binvault::changes

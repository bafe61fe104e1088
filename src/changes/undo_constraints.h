#pragma once

#include <array>
#include <deque>
#include <map>
#include <memory>
#include <unordered_map>

#include "binvault/definitions.h"
#include "changes/transaction_list.h"
#include "changes/undo_value_index.h"

namespace binvault::changes {

/// Something that may go wrong when a reversal is applied.
struct Danger {
  std::string message;
  bool refuses = false;  ///< Rows could be lost or orphaned without an error from MySQL.
};

/// Whether a definition has the table's keys, foreign keys and generated columns.
[[nodiscard]] inline bool is_complete(const TableDefinition* definition) noexcept {
  using Origin = TableDefinition::Origin;
  return definition != nullptr && (definition->origin == Origin::snapshot || definition->origin == Origin::server);
}

[[nodiscard]] bool is_in_unique_key(const TableDefinition& definition, std::size_t column);

/// Finds what foreign keys and unique keys may do to a reversal. The logs show only that a table may be a parent, so
/// this goes by values: a row can refer to another only if they share one. A complete definition rules out the
/// columns that are in no such key. It takes the row events in the order of the logs.
class ConstraintWatch {
 public:
  /// A row event's table, and what is known of it.
  struct Context {
    const rows::RowsEvent& event;
    const std::shared_ptr<const TableDefinition>& definition;  ///< Null if it is unknown.
    bool is_parent;                                            ///< A foreign key may refer to the table.
    const binlog::TransactionReader& reader;
  };

  /// Whether `take_kept` needs the rows of a table that has none to reverse.
  [[nodiscard]] bool watches_other_table(bool is_parent) const noexcept {
    return !removes_from_.empty() || (is_parent && !possible_child_.empty());
  }
  /// Takes a row that is to be reversed. True if its reversal must run without foreign key checks, since a rule would
  /// otherwise change rows that the reversal itself sees to, or that must stay.
  [[nodiscard]] bool take_reversed(const Context& context, const rows::RowChange& row);
  /// Takes a row change that stays. `touched` says that it changed a row to reverse, which therefore stays too.
  void take_kept(const Context& context, const rows::RowChange& row, bool touched);
  /// Takes an event of a chosen transaction that is left out for its table.
  void take_left_out(const Context& context);
  /// Takes a later statement that removes the rows of another table without logging them.
  void take_emptying(const binlog::TransactionReader& reader);

  [[nodiscard]] std::vector<Danger> dangers() const;
  /// A table that was left out, and whose changes may have set off a rule that is not logged. Empty if there is none.
  [[nodiscard]] const std::string& left_out_parent() const noexcept { return left_out_parent_; }

  /// Whether a foreign key's rule may have changed rows for this event that the logs do not have.
  [[nodiscard]] static bool hides_cascades(const Context& context);

 private:
  /// What the reversal does with a value.
  enum Role : std::uint8_t {
    deletes,             // Deletes a parent's row that has it.
    replaces,            // Gives a parent's row another value for it.
    replaces_unchecked,  // The same, without foreign key checks.
    writes,
    writes_unchecked,
    expects,  // Leaves it in a row that it must find, and that an unlogged rule could change.
    roles,
  };
  enum class Kind : std::uint8_t { deletes_parent, rekeys_parent, lacks_parent, changed_unseen, duplicate, skips };

  struct Table;
  /// The values that one column has in one role.
  struct Values {
    const Table* table;
    std::size_t column;
    Role role;
    rows::ColumnType type;
    bool is_key;              // See `is_likely_key`.
    bool repeats = false;     // Two rows had the same value.
    bool overflowed = false;  // The index lacks some, so any value of the type counts as one of them.
  };
  struct Table {
    std::string name;
    std::shared_ptr<const TableDefinition> definition;
    std::vector<std::array<std::optional<ValueIndex::Set>, roles>> sets;  // By column.
    bool rekeyed = false;  // The reversal changes a key that rows may refer to.
    bool rekeyed_unchecked = false;
  };
  struct Finding {
    std::string table;  // Whose rows are reversed.
    std::string other;  // Whose rows the transactions changed.
    TransactionList transactions;
  };
  using Hashes = std::vector<std::optional<std::uint64_t>>;

  Table& table_for(const Context& context);
  void remember(const Context& context, Table& table, Role role, std::size_t column, std::uint64_t hash);
  template <class Visit>
  void find(std::uint64_t hash, rows::ColumnType type, const Visit& visit) const;
  bool take_inserted(const Context& context, Table& table);
  void check_written(const Context& context, std::size_t column, bool is_new);
  void check_removed(const Context& context, std::size_t column);
  void check_skipped(const Context& context, const rows::RowChange& row);
  void report(Kind kind, bool refuses, const std::string& table, const Context& context);

  std::map<std::string, Table> tables_;
  std::vector<Values> sets_;
  std::vector<ValueIndex::Set> overflowed_;
  ValueIndex index_;
  // Parents' rows that the reversal puts back, by `anchor`. A later insert of the same key only replaced such a row.
  std::unordered_map<std::uint64_t, Hashes> put_back_;
  Hashes before_;
  Hashes after_;

  bool any_unchecked_ = false;     // A row so far is reversed without foreign key checks.
  bool writes_unchecked_ = false;  // Such a row gets values that may refer to a parent.
  std::string removes_from_;       // The first parent that loses a row or a value.
  std::string possible_child_;     // The first table to reverse that may have a foreign key.
  std::string left_out_parent_;
  std::string left_out_unchecked_;
  TransactionList emptiers_;
  std::map<std::pair<Kind, bool>, Finding> findings_;  // By their kind, and whether they refuse.
};

}  // namespace binvault::changes

#pragma once

#include <map>
#include <set>

#include "binlog/format/statement_effect.h"
#include "binlog/format/table_map.h"

namespace binvault::changes {

/// Follows the DDL and the tables around those that undo reverses, for what changes how a reversal acts without
/// altering the rows: a new foreign key, a new trigger, and an online schema change that is under way.
class SchemaWatch {
 public:
  /// Takes a table that has rows to reverse.
  void watch(const binlog::rows::TableMap& map);
  /// Takes the table of any row event.
  void take_table(const binlog::rows::TableMap& map);
  /// Takes a statement that is not reversed, with its `table_effects`.
  void take_statement(const binlog::Statement& statement, const std::vector<binlog::rows::TableEffect>& effects);

  /// The first watched table that these effects may have given other columns or rows, or its database.
  /// An effect that names no table does not count.
  [[nodiscard]] std::optional<std::string> altered_by(const std::vector<binlog::rows::TableEffect>& effects) const;
  /// The watched tables that this name may mean, as `DB.NAME`.
  [[nodiscard]] std::vector<std::string> meant_by(const binlog::rows::NamedTable& name) const;
  [[nodiscard]] std::vector<std::string> warnings() const;

 private:
  using TableId = binlog::rows::TableId;

  void take_trigger(const binlog::Statement& statement);

  std::set<TableId> watched_;
  std::set<TableId> copies_;                 // The tables that are named as those of an online schema change are.
  std::map<TableId, std::string> triggers_;  // The tables of new triggers, by the trigger's name.
};

/// The tables to which the foreign keys of a `CREATE TABLE` or `ALTER TABLE` refer. `database` is that of its table.
[[nodiscard]] std::vector<binlog::rows::NamedTable> referred_tables(const binlog::Statement& statement,
                                                                    const std::string& database);

}  // namespace binvault::changes

#pragma once

// What a logged statement may do to tables, as far as its words show. This is no SQL parser: where it is in doubt, it
// takes a word for a table's name.

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "binlog/format/query_event.h"
#include "binlog/format/table_patterns.h"

namespace binvault::binlog::rows {

enum class Effect {
  framing,       ///< `BEGIN`, `COMMIT`, `SAVEPOINT`, `XA START` and `XA END`.
  rollback,      ///< Rolls back the transaction, or rolls back to a savepoint.
  xa_commit,     ///< Of a transaction that was prepared earlier.
  xa_rollback,   ///< Of a transaction that was prepared earlier.
  changes_rows,  ///< Changes rows, in statement format.
  alters,        ///< Renames, empties or drops tables, or alters them in a way that may change columns or rows.
  creates,       ///< Creates a table.
  other,
};

[[nodiscard]] inline bool is_statement_event(EventType type) noexcept {
  return type == EventType::query || type == EventType::execute_load_query;
}

/// Whether the event ends the first of an XA transaction's two phases.
[[nodiscard]] inline bool prepares_xa(const Event& event) {
  return event.type() == EventType::xa_prepare && !event.body().empty() && event.body()[0] == 0;
}
/// The XID of an `XA` statement, as the server spells it.
[[nodiscard]] inline std::string xid_in(const Statement& statement) {
  return std::string(statement.sql.substr(std::min(statement.sql.find("X'"), statement.sql.size())));
}

[[nodiscard]] Effect effect_of(const Statement& statement);
/// The first of these tables that the statement changes, alters or creates, as it names it.
[[nodiscard]] std::optional<std::string> table_touched(const Statement& statement, const TablePatterns& tables);

/// A table, by the names that table maps give it.
struct TableId {
  std::string database{};
  std::string table{};

  auto operator<=>(const TableId&) const = default;
};

/// Whether a server tells `t` from `T`. It does only with `lower_case_table_names=0`.
enum class NameCase : std::uint8_t { exact, folded };

/// A table as a statement names it, with the default database filled in.
struct NamedTable {
  enum class Match { no, maybe, yes };

  std::string database{};  ///< Empty for every table there is.
  std::string table{};     ///< Empty for every table of the database.
  bool in_utf8 = true;     ///< Otherwise only the ASCII at the start of each part is sure.

  [[nodiscard]] Match matches(const TableId& id, NameCase name_case) const;
  /// The one table that is meant, in lower case if names are folded. Nothing if that is not certain.
  [[nodiscard]] std::optional<TableId> id(NameCase name_case) const;
};

struct TableEffect {
  /// Each kind may also do what those before it do.
  enum class Kind : std::uint8_t {
    keeps_rows,     ///< Leaves columns and rows alone, but may change keys: an index, a comment, a default.
    keeps_columns,  ///< May remove or bring rows without logging them: `TRUNCATE`, a dropped partition.
    changes,        ///< May do anything, such as create the table, alter its columns or drop it.
    renames,        ///< For certain gives the table the name `to`, and leaves its columns and rows alone.
  };

  Kind kind = Kind::changes;
  NamedTable table{};
  NamedTable to{};
};

/// What a statement event's DDL does to tables, in order. Empty for other statements, for temporary tables, and for
/// `ANALYZE` and `OPTIMIZE`. DDL that cannot be read `changes` every table. Throws `damaged` for a malformed event.
[[nodiscard]] std::vector<TableEffect> table_effects(const Event& event);

}  // namespace binvault::binlog::rows

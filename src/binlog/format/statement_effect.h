#pragma once

// What a logged statement may do to tables, as far as its words show. This is no SQL parser: where it is in doubt, it
// takes a word for a table's name.

#include <algorithm>
#include <optional>

#include "binlog/format/query_event.h"
#include "binlog/format/table_patterns.h"

namespace binvault::binlog::rows {

enum class Effect {
  framing,       ///< `BEGIN`, `COMMIT`, `SAVEPOINT`, `XA START` and `XA END`.
  rollback,      ///< Of the transaction, or to a savepoint.
  xa_commit,     ///< Of a transaction that was prepared earlier.
  xa_rollback,   ///< Of a transaction that was prepared earlier.
  changes_rows,  ///< Changes rows, in statement format.
  alters,        ///< Alters, renames, empties or drops tables.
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

}  // namespace binvault::binlog::rows

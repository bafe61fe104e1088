#pragma once

// The rows that transactions changed, with their values.

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <stop_token>
#include <string>
#include <string_view>
#include <vector>

#include "binvault/definitions.h"
#include "binvault/reader.h"
#include "binvault/value.h"

namespace binvault {

/// A table as it was when a row changed.
struct ChangedTable {
  std::string database{};
  std::string name{};
  std::vector<std::string> columns{};                   ///< Their names, or `@1`, `@2`… if there is no definition.
  KeyColumns primary_key{};                             ///< Empty if there is none, or it is not known.
  std::shared_ptr<const TableDefinition> definition{};  ///< Null if it is not known.
};

enum class Operation : std::uint8_t { insert, update, remove };

struct RowChange {
  std::shared_ptr<const ChangedTable> table{};  ///< Mostly the same object for as long as the table stays the same.
  Operation operation = Operation::insert;
  /// A value for each of the table's columns. Empty on the side where the row does not exist.
  std::span<const Value> before{};
  std::span<const Value> after{};
  /// With `binlog_rows_query_log_events`, the statement that made the change, cut at 64 KiB. It may be any bytes.
  std::string_view statement{};
  /// False if the source did not check foreign keys, or logged the rows that their rules changed.
  bool applies_foreign_keys = true;

  /// Whether an update gave the column another value, or wrote it where the log lacks the old value.
  [[nodiscard]] bool changed(std::size_t column) const;
};

/// The transaction that committed some changes. For an XA transaction in two phases, that is its `XA COMMIT`.
struct Commit {
  std::optional<Gtid> gtid{};
  Position position{};     ///< Of its first event.
  std::uint32_t time = 0;  ///< Of its first event, in Unix time.
  std::uint32_t server_id = 0;
  std::optional<std::uint32_t> thread_id{};
};

/// A test of one column, which compares by the column's type. Only a test for NULL can hold for a NULL.
struct Condition {
  enum class Comparison : std::uint8_t { equal, not_equal, less, less_or_equal, greater, greater_or_equal };

  std::string column{};  ///< Its name in any letter case, or `@` and its number.
  Comparison comparison = Comparison::equal;
  std::optional<std::string> value{};  ///< In UTF-8. Nothing stands for NULL.

  /// Reads text such as `total>=5`, `seen!=NULL` or `note='NULL'`. Throws `invalid_argument`.
  [[nodiscard]] static Condition parse(std::string_view text);
};

/// Which rows of the selected tables to take.
struct RowFilter {
  std::vector<Condition> where{};      ///< All of them must hold before the change, or all of them after it.
  std::vector<std::string> columns{};  ///< If there are any: only rows in which one of them changed.
};

struct ChangeOptions {
  RowFilter rows{};
  DefinitionSources definitions{};
  /// MySQL's name of the character set to take for a string of which neither the log nor a definition gives one.
  std::string character_set{};
  bool follow = false;       ///< The logs may grow: their end is not the end of the result.
  bool warn_of_ddl = false;  ///< Also warn of statements that create or alter a selected table.
  Progress progress{};
};

/// Reads the committed row changes of a selection, in order, and holds the logs to the rules of `extract`. It gives
/// nothing of a transaction before it has seen the end. One thread at a time may call.
///
///     while (const Commit* commit = reader.next_commit()) {
///       while (const RowChange* row = reader.next_row()) use(*commit, *row);
///     }
class ChangeReader {
 public:
  /// Throws if the first events of the files show that they do not cover the selection.
  ChangeReader(const LogView& logs, const Selection& selection, const ChangeOptions& options = {});
  ChangeReader(ChangeReader&&) noexcept;
  ChangeReader& operator=(ChangeReader&&) noexcept;
  ~ChangeReader();

  /// The next transaction that has a wanted row, valid until the next call, or null at the end of the logs. In place of
  /// that null it throws `invalid_argument` if the filter suited none of the tables that had rows, and, unless it is
  /// to follow the logs further, `not_found` if the filter could not be judged for some rows.
  [[nodiscard]] const Commit* next_commit();
  /// That transaction's next wanted row, valid until the next call, or null after its last.
  [[nodiscard]] const RowChange* next_row();

  /// After `next_commit` gave null: whether the selection is at its end, so that there is nothing to wait for.
  [[nodiscard]] bool finished() const noexcept;
  /// After `next_commit` gave null: sleeps until there may be more, and returns true, or until the timeout or a stop.
  bool wait(std::chrono::milliseconds timeout, const std::stop_token& stop = {});
  /// With `follow`: the `Selection::exclude` with which another reader goes on after the last transaction whose
  /// `next_row` gave null.
  [[nodiscard]] const GtidSet& passed() const noexcept;

  /// The first thousand distinct warnings. Empty only if the result is known to be whole, with every name and value.
  /// All warnings go to the diagnostic sink too.
  [[nodiscard]] const std::vector<std::string>& warnings() const noexcept;

 private:
  class State;
  std::unique_ptr<State> state_;
};

/// The statements that a session needs before those of `append_redo_sql`: its character set, time zone and `sql_mode`.
[[nodiscard]] std::string_view sql_session_settings() noexcept;
/// Appends a line with a statement that makes the same change, or nothing for an update that changed nothing. Throws
/// `not_found`, and appends nothing, if that would take a name or a sign that is not known. Returns false if a
/// JSON value holds a BIT or a BLOB, which SQL can only write as a string that prints the same.
bool append_redo_sql(const RowChange& row, std::string& out);

}  // namespace binvault

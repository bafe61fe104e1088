#include "base/cat.h"
#include "base/text.h"
#include "binvault/changes.h"
#include "binvault/error.h"
#include "changes/values/column_format.h"
#include "changes/values/sql_text.h"

namespace binvault {
namespace changes {
namespace {

class RedoWriter {
 public:
  RedoWriter(const RowChange& row, const TableDefinition& definition, std::string& out)
      : row_(row), table_(*row.table), definition_(definition), out_(out) {}

  bool write() {
    switch (row_.operation) {
      case Operation::insert: insert(); break;
      case Operation::update: update(); break;
      case Operation::remove: start("DELETE FROM "); end_with_where();
    }
    return exact_;
  }

 private:
  [[nodiscard]] bool is_given(std::span<const Value> image, std::size_t column) const {
    return image[column].kind() != Value::Kind::absent && !definition_.columns[column].generated;
  }

  /// Calls `append` for each column that `wanted` accepts, with a separator between. False if there is none.
  bool list(std::string_view separator, const auto& wanted, const auto& append) {
    bool any = false;
    for (std::size_t column = 0; column < table_.columns.size(); ++column) {
      if (!wanted(column)) continue;
      if (std::exchange(any, true)) out_ += separator;
      append(column);
    }
    return any;
  }

  [[nodiscard]] bool any_column(const auto& wanted) const {
    for (std::size_t column = 0; column < table_.columns.size(); ++column) {
      if (wanted(column)) return true;
    }
    return false;
  }

  void start(std::string_view verb) {
    out_ += verb;
    append_sql_name(table_.database, out_);
    out_ += '.';
    append_sql_name(table_.name, out_);
  }

  void new_value(std::size_t column) { exact_ &= append_sql_value(table_.columns[column], row_.after[column], out_); }

  void insert() {
    const auto given = [this](std::size_t column) { return is_given(row_.after, column); };
    start("INSERT INTO ");
    out_ += " (";
    list(", ", given, [this](std::size_t column) { append_sql_name(table_.columns[column], out_); });
    out_ += ") VALUES (";
    list(", ", given, [this](std::size_t column) { new_value(column); });
    out_ += ");\n";
  }

  /// `ON UPDATE CURRENT_TIMESTAMP` moves a column unless the statement sets it.
  [[nodiscard]] bool may_move(std::size_t column) const {
    using enum TableDefinition::Origin;
    if (definition_.origin == snapshot || definition_.origin == server) return definition_.columns[column].on_update;
    const Value::Kind kind = ColumnFormat::of(row_.after[column]).kind;
    return kind == Value::Kind::datetime || kind == Value::Kind::timestamp;
  }

  void update() {
    const auto changed = [this](std::size_t column) { return is_given(row_.after, column) && row_.changed(column); };
    if (!any_column(changed)) return;
    start("UPDATE ");
    out_ += " SET ";
    list(
        ", ", [&](std::size_t column) { return changed(column) || may_move(column); },
        [&](std::size_t column) {
          append_sql_name(table_.columns[column], out_);
          out_ += " = ";
          changed(column) ? new_value(column) : append_sql_name(table_.columns[column], out_);
        });
    end_with_where();
  }

  /// Without a key, any one of the rows that have exactly the old values will do.
  void end_with_where() {
    const auto has = [this](std::size_t column) { return row_.before[column].kind() != Value::Kind::absent; };
    const KeyColumns& key = table_.primary_key;
    out_ += " WHERE ";
    if (!key.empty() && std::ranges::all_of(key, has)) {
      list(
          " AND ", [&](std::size_t column) { return std::ranges::count(key, column) > 0; },
          [this](std::size_t column) { append_sql_key_match(table_.columns[column], row_.before[column], out_); });
      out_ += ";\n";
      return;
    }
    // A generated column adds nothing, unless the image is only a unique key.
    const bool whole =
        !any_column([&](std::size_t column) { return !has(column) && !definition_.columns[column].generated; });
    if (!list(
            " AND ", [&](std::size_t column) { return whole ? is_given(row_.before, column) : has(column); },
            [this](std::size_t column) { append_sql_match(table_.columns[column], row_.before[column], out_); })) {
      throw Error(ErrorCode::not_found, "a row's old image has no column by which to find it");
    }
    out_ += " LIMIT 1;\n";
  }

  const RowChange& row_;
  const ChangedTable& table_;
  const TableDefinition& definition_;
  std::string& out_;
  bool exact_ = true;
};

}  // namespace
}  // namespace changes

// Outside strict mode, a column takes all that it can hold: zero dates, and the empty value of an ENUM.
std::string_view sql_session_settings() noexcept {
  return "SET NAMES utf8mb4;\n"
         "SET SESSION time_zone = '+00:00', sql_mode = 'NO_AUTO_VALUE_ON_ZERO,ALLOW_INVALID_DATES', sql_auto_is_null = "
         "0;\n";
}

bool append_redo_sql(const RowChange& row, std::string& out) {
  const ChangedTable& table = *row.table;
  if (!table.definition) {
    throw Error(ErrorCode::not_found,
                cat("SQL needs the names of the columns of ", printable(table.database), '.', printable(table.name),
                    ", which are not known"),
                "give its definition with --schema-from, or the names with --column-names");
  }
  const std::size_t size = out.size();
  try {
    return changes::RedoWriter(row, *table.definition, out).write();
  } catch (...) {
    out.resize(size);
    throw;
  }
}

}  // namespace binvault

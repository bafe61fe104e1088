#pragma once

#include "binvault/changes.h"
#include "changes/read/caveats.h"
#include "changes/values/column_format.h"

namespace binvault::changes {

/// How to read the rows of one table map.
struct TableFormat {
  std::shared_ptr<const ChangedTable> table{};
  std::vector<ColumnFormat> columns{};

  /// `definition` and `assumed` are as for `ColumnFormat::of`.
  [[nodiscard]] static TableFormat of(const binlog::rows::TableMap& map,
                                      std::shared_ptr<const TableDefinition> definition, const Charset* assumed);

  /// `DB.NAME`, fit for a message.
  [[nodiscard]] std::string name() const;
  /// The column with this name in any letter case, or with this number after `@`.
  [[nodiscard]] std::optional<std::size_t> find(std::string_view column) const;
  /// Warns of what is not known, and how it is shown instead.
  void warn_of_lacks(Caveats& caveats) const;
};

/// Turns a row's cells into values, with partial updates of JSON applied where the old value is there.
class RowValues {
 public:
  /// The values refer to `format` and to the cells' bytes.
  void read(const TableFormat& format, const binlog::rows::RowChange& cells, RowChange& row);
  /// One new value, which lives until the next call for that column.
  [[nodiscard]] Value after(const TableFormat& format, const binlog::rows::RowChange& cells, std::size_t column);

 private:
  std::vector<Value> before_;
  std::vector<Value> after_;
  std::vector<std::string> documents_;  // By column.
};

}  // namespace binvault::changes

#pragma once

#include <map>

#include "binvault/error.h"
#include "changes/read/table_format.h"
#include "changes/values/comparison.h"

namespace binvault::changes {

/// A `RowFilter`, made ready for the rows of one table.
class TableMatcher {
 public:
  /// Decodes only the columns that the filter names.
  [[nodiscard]] Truth judge(const TableFormat& format, const binlog::rows::RowChange& cells);
  /// Why `judge` may give `unknown`.
  [[nodiscard]] const std::string& doubt() const noexcept { return doubt_; }

 private:
  friend class RowMatcher;

  struct Test {
    std::size_t column;
    TypedCondition condition;
  };

  [[nodiscard]] Truth judge_columns(const TableFormat& format, const binlog::rows::RowChange& cells);

  std::vector<Test> tests_;
  Truth other_tests_ = Truth::yes;  // The result of the conditions that do not suit the table.
  bool names_columns_ = false;
  std::vector<std::size_t> columns_;
  Truth other_columns_ = Truth::no;  // Whether a column changed that could not be found.
  std::string doubt_;
  RowValues values_;
};

/// A `RowFilter`. A table that lacks one of its columns has no matching row, but some table must have each.
class RowMatcher {
 public:
  explicit RowMatcher(RowFilter filter)
      : filter_(std::move(filter)), terms_(filter_.where.size() + filter_.columns.size()) {}

  [[nodiscard]] TableMatcher for_table(const TableFormat& format);
  /// The error for a column or a condition that suited none of the tables so far, if there were any.
  [[nodiscard]] std::optional<Error> misfit() const;

 private:
  /// What became of one condition or column.
  struct Term {
    bool suited = false;
    std::optional<Error> misfit{};  ///< With a column that was found.
    std::string column{};
  };

  std::optional<std::size_t> find(const TableFormat& format, const std::string& column, Term& term);

  RowFilter filter_;
  std::vector<Term> terms_;
  std::map<std::string, std::string> known_columns_;  // Of the first few tables.
};

}  // namespace binvault::changes

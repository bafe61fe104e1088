#include "changes/read/row_matcher.h"

#include "base/cat.h"
#include "base/text.h"

namespace binvault::changes {

Truth TableMatcher::judge(const TableFormat& format, const binlog::rows::RowChange& cells) {
  using State = binlog::rows::Cell::State;
  Truth before = cells.before.empty() ? Truth::no : other_tests_;
  Truth after = cells.after.empty() ? Truth::no : other_tests_;
  for (auto& [column, condition] : tests_) {
    const auto judge_old = [&, at = column, test = &condition] {
      return test->judge(format.columns[at].value_of(cells.before[at]));
    };
    if (before != Truth::no) before = std::min(before, judge_old());
    if (after == Truth::no) continue;
    // An update's new image may lack the columns that it left alone.
    const bool kept = !cells.before.empty() && cells.after[column].state == State::absent;
    after = std::min(after, kept ? judge_old() : condition.judge(values_.after(format, cells, column)));
  }
  const Truth where = std::max(before, after);
  return where == Truth::no || !names_columns_ ? where : std::min(where, judge_columns(format, cells));
}

Truth TableMatcher::judge_columns(const TableFormat& format, const binlog::rows::RowChange& cells) {
  for (const std::size_t column : columns_) {
    if (cells.before.empty() || cells.after.empty()) {
      // An insert gives the column a value, and a delete takes it away.
      const auto& image = cells.before.empty() ? cells.after : cells.before;
      if (image[column].state != binlog::rows::Cell::State::null) return Truth::yes;
      continue;
    }
    const Value before = format.columns[column].value_of(cells.before[column]);
    const Value after = values_.after(format, cells, column);
    if (RowChange{.operation = Operation::update, .before = {&before, 1}, .after = {&after, 1}}.changed(0))
      return Truth::yes;
  }
  return other_columns_;
}

std::optional<std::size_t> RowMatcher::find(const TableFormat& format, const std::string& column, Term& term) {
  constexpr std::size_t most_listed = 5;
  term.column = column;
  const auto found = format.find(column);
  if (found) return found;
  term.suited |= !format.table->definition && !column.starts_with('@');  // It may have that column.
  if (known_columns_.size() < most_listed || known_columns_.contains(format.name())) {
    std::string& names = known_columns_[format.name()] = "";
    for (const std::string& name : format.table->columns) names += cat(names.empty() ? "" : ", ", name);
  }
  return std::nullopt;
}

TableMatcher RowMatcher::for_table(const TableFormat& format) {
  TableMatcher matcher;
  matcher.doubt_ = "a row image lacks the column, or its sign, character set or labels are not known";
  const auto if_not_found = [&](const std::string& column) {
    if (format.table->definition || column.starts_with('@')) return Truth::no;
    matcher.doubt_ = "the names of its columns are not known";
    return Truth::unknown;
  };
  auto term = terms_.begin();
  for (const Condition& condition : filter_.where) {
    Term& outcome = *term++;
    const auto column = find(format, condition.column, outcome);
    if (!column) {
      matcher.other_tests_ = std::min(matcher.other_tests_, if_not_found(condition.column));
      continue;
    }
    try {
      matcher.tests_.push_back({*column, TypedCondition(condition, format.columns[*column])});
      outcome.suited = true;
    } catch (const Error& error) {
      // What a column cannot hold, it is not equal to.
      const bool decided = condition.comparison == Condition::Comparison::equal;
      matcher.other_tests_ = std::min(matcher.other_tests_, decided ? Truth::no : Truth::unknown);
      matcher.doubt_ = error.what();
      outcome.misfit = Error(error.code(), cat("in ", format.name(), ", ", error.what()), error.hint());
    }
  }
  matcher.names_columns_ = !filter_.columns.empty();
  for (const std::string& name : filter_.columns) {
    Term& outcome = *term++;
    if (const auto column = find(format, name, outcome)) {
      matcher.columns_.push_back(*column);
      outcome.suited = true;
    } else {
      matcher.other_columns_ = std::max(matcher.other_columns_, if_not_found(name));
    }
  }
  return matcher;
}

std::optional<Error> RowMatcher::misfit() const {
  for (const Term& term : terms_) {
    if (term.suited || term.column.empty()) continue;
    if (term.misfit) return term.misfit;
    std::string known;
    for (const auto& [table, columns] : known_columns_)
      known += cat(known.empty() ? "" : "; ", table, " has ", columns);
    return Error(ErrorCode::invalid_argument,
                 cat("no table with selected rows has a column '", printable(term.column), '\''), known);
  }
  return std::nullopt;
}

}  // namespace binvault::changes

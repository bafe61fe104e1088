#include "changes/read/table_format.h"

#include "base/cat.h"
#include "base/text.h"
#include "changes/values/json_diff.h"

namespace binvault {
namespace changes {

TableFormat TableFormat::of(const binlog::rows::TableMap& map, std::shared_ptr<const TableDefinition> definition,
                            const Charset* assumed) {
  TableFormat format;
  ChangedTable table{.database = std::string(map.database()), .name = std::string(map.table())};
  for (std::size_t at = 0; at < map.columns.size(); ++at) {
    format.columns.push_back(ColumnFormat::of(map, at, definition.get(), assumed));
    const bool named = definition && !definition->columns[at].name.empty();
    table.columns.push_back(named ? definition->columns[at].name : cat('@', at + 1));
  }
  if (definition) table.primary_key = definition->primary_key;
  table.definition = std::move(definition);
  format.table = std::make_shared<const ChangedTable>(std::move(table));
  return format;
}

std::string TableFormat::name() const { return printable(cat(table->database, '.', table->name)); }

std::optional<std::size_t> TableFormat::find(std::string_view column) const {
  const std::string wanted = lower_case(column);
  for (std::size_t at = 0; at < columns.size(); ++at) {
    if (lower_case(table->columns[at]) == wanted) return at;
  }
  const auto number = column.starts_with('@') ? parse_number<std::size_t>(column.substr(1)) : std::nullopt;
  return number && *number - 1 < columns.size() ? std::optional(*number - 1) : std::nullopt;
}

void TableFormat::warn_of_lacks(Caveats& caveats) const {
  using enum ColumnFormat::Lack;
  if (!table->definition) {
    caveats.warn(
        Caveats::Topic::names,
        cat("the definition of ", name(), " is not known for some of its rows, so their columns are shown by number"));
  }
  const auto warn = [&](ColumnFormat::Lack lack, std::string_view what, std::string_view result) {
    std::string names;
    for (std::size_t at = 0; at < columns.size(); ++at) {
      if (columns[at].lack == lack) names += cat(names.empty() ? "" : ", ", table->columns[at]);
    }
    if (names.empty()) return;
    caveats.warn(Caveats::Topic::values, cat("in ", name(), ", the ", what, " of ", printable(names, 200), result));
  };
  warn(sign, "sign", " is not known, so a number that depends on it is shown both ways");
  warn(charset, "character set", " is not known, so strings are shown as bytes");
  warn(labels, "labels", " are not all known, so numbers are shown in their place");
}

Value RowValues::after(const TableFormat& format, const binlog::rows::RowChange& cells, std::size_t column) {
  const ColumnFormat& reading = format.columns[column];
  const Value value = reading.value_of(cells.after[column]);
  if (value.kind() != Value::Kind::json_diff) return value;
  if (ColumnFormat::stored(value).empty()) return reading.value_of({});  // The update left it alone.
  const Value old = reading.value_of(cells.before[column]);
  if (old.kind() != Value::Kind::json) return value;
  documents_.resize(format.columns.size());
  apply_json_diff(ColumnFormat::stored(old), ColumnFormat::stored(value), documents_[column]);
  return reading.json_value(to_bytes(documents_[column]));
}

void RowValues::read(const TableFormat& format, const binlog::rows::RowChange& cells, RowChange& row) {
  before_.resize(cells.before.size());
  after_.resize(cells.after.size());
  for (std::size_t at = 0; at < before_.size(); ++at) before_[at] = format.columns[at].value_of(cells.before[at]);
  for (std::size_t at = 0; at < after_.size(); ++at) {
    after_[at] = format.columns[at].value_of(cells.after[at]);
    if (after_[at].kind() == Value::Kind::json_diff) after_[at] = after(format, cells, at);
  }
  row.before = before_;
  row.after = after_;
}

}  // namespace changes

bool RowChange::changed(std::size_t column) const {
  return operation == Operation::update && after[column].kind() != Value::Kind::absent &&
         !after[column].same_as(before[column]);
}

}  // namespace binvault

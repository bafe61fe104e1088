#include "changes/definitions/agreement.h"

#include <array>

#include "base/text.h"

namespace binvault::definitions {
namespace {

using binlog::rows::ColumnType;
using binlog::rows::MappedColumn;

/// A type as `SHOW COLUMNS` has it: `name(size,scale)`, and perhaps more words.
struct DeclaredType {
  std::string_view name;
  unsigned size = 0;
  unsigned scale = 0;

  explicit DeclaredType(std::string_view text) : name(text.substr(0, text.find_first_of("( "))) {
    if (!text.substr(name.size()).starts_with('(')) return;
    const std::string_view inside = text.substr(name.size() + 1, text.find(')') - name.size() - 1);
    const std::size_t comma = inside.find(',');
    size = parse_number<unsigned>(inside.substr(0, comma)).value_or(0);
    if (comma != std::string_view::npos) scale = parse_number<unsigned>(inside.substr(comma + 1)).value_or(0);
  }
};

/// A map counts bytes, where a type counts characters of one to four.
bool holds_characters(const MappedColumn& mapped, const ColumnDefinition& column, unsigned characters) {
  const std::string& set = column.character_set;
  const unsigned sure = set == "utf8mb4"                     ? 4
                        : set == "utf8mb3" || set == "utf8"  ? 3
                        : set == "binary" || set == "latin1" ? 1
                                                             : 0;
  for (unsigned width = 1; width <= 4; ++width) {
    if ((sure == 0 || sure == width) && mapped.length == characters * width) return true;
  }
  return false;
}

bool has_declared_type(const MappedColumn& mapped, const ColumnDefinition& column) {
  using enum ColumnType;
  const DeclaredType type(column.type);
  const auto is = [&](std::string_view name) { return type.name == name; };
  const auto is_number = [&](std::string_view name) {
    return is(name) && mapped.is_unsigned.value_or(column.is_unsigned) == column.is_unsigned;
  };
  switch (mapped.type) {
    case int8: return is_number("tinyint");
    case int16: return is_number("smallint");
    case int24: return is_number("mediumint");
    case int32: return is_number("int");
    case int64: return is_number("bigint");
    case float32: return is_number("float");
    case float64: return is_number("double");
    case decimal: return is_number("decimal") && mapped.length == type.size && mapped.scale == type.scale;
    case bit: return is("bit") && mapped.length == type.size;
    case year: return is("year");
    case date:
    case new_date: return is("date");
    case old_time:
    case time: return is("time") && mapped.scale == type.size;
    case old_datetime:
    case datetime: return is("datetime") && mapped.scale == type.size;
    case old_timestamp:
    case timestamp: return is("timestamp") && mapped.scale == type.size;
    case string: return (is("char") || is("binary")) && holds_characters(mapped, column, type.size);
    case varchar: return (is("varchar") || is("varbinary")) && holds_characters(mapped, column, type.size);
    case enumeration: return is("enum") && mapped.length == (column.labels.size() < 256 ? 1 : 2);
    case set: {
      const std::size_t bytes = (column.labels.size() + 7) / 8;
      return is("set") && mapped.length == (bytes > 4 ? 8 : bytes);
    }
    case blob: {
      constexpr auto prefixes = std::to_array<std::string_view>({"tiny", "", "medium", "long"});
      const bool is_long = type.name.ends_with("blob") || type.name.ends_with("text");
      return is_long && type.name.substr(0, type.name.size() - 4) == prefixes.at(mapped.length - 1U);
    }
    case json: return is("json");
    case vector: return is("vector");
    case geometry:
      return type.name.starts_with("geom") || type.name.ends_with("point") || type.name.ends_with("linestring") ||
             type.name.ends_with("polygon");
    default: return false;
  }
}

bool column_agrees(const MappedColumn& mapped, const ColumnDefinition& column, bool has_name) {
  constexpr std::uint32_t binary_collation = 63;
  if (column.name.empty()) return true;  // Of a functional index's column, only that it exists is known.
  if (has_name && mapped.name != column.name) return false;
  const bool is_string =
      mapped.type == ColumnType::string || mapped.type == ColumnType::varchar || mapped.type == ColumnType::blob;
  if (is_string && mapped.collation && (*mapped.collation == binary_collation) != (column.character_set == "binary")) {
    return false;
  }
  return mapped.nullable == column.nullable && has_declared_type(mapped, column);
}

}  // namespace

DefinitionRef fit_to_map(const DefinitionRef& definition, const binlog::rows::TableMap& map) {
  if (!definition || !map.unknown.empty()) return nullptr;
  const std::vector<ColumnDefinition>& columns = definition->columns;
  // The hidden columns of functional indexes come last, and only some releases log them.
  const auto named =
      static_cast<std::size_t>(std::ranges::find(columns, "", &ColumnDefinition::name) - columns.begin());
  const std::size_t count = map.described.size();
  if (count != named && count != columns.size()) return nullptr;
  for (std::size_t at = 0; at < count; ++at) {
    if (!column_agrees(map.described[at], columns[at], map.has_column_names)) return nullptr;
  }
  if (count == columns.size()) return definition;
  const auto lacks_column = [count](const KeyColumns& key) {
    return std::ranges::any_of(key, [count](std::uint32_t column) { return column >= count; });
  };
  if (lacks_column(definition->primary_key) || std::ranges::any_of(definition->unique_keys, lacks_column) ||
      std::ranges::any_of(definition->foreign_keys, lacks_column, &ForeignKey::columns)) {
    return nullptr;
  }
  auto shorter = std::make_shared<TableDefinition>(*definition);
  shorter->columns.resize(count);
  return shorter;
}

TableDefinition definition_in(const binlog::rows::TableMap& map) {
  TableDefinition definition{.origin = TableDefinition::Origin::table_map};
  for (const MappedColumn& column : map.described) {
    definition.columns.push_back({.name = column.name,
                                  .is_unsigned = column.is_unsigned.value_or(false),
                                  .nullable = column.nullable,
                                  .invisible = !column.visible.value_or(true)});
  }
  for (const std::size_t column : map.key) definition.primary_key.push_back(static_cast<std::uint32_t>(column));
  return definition;
}

}  // namespace binvault::definitions

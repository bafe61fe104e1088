#pragma once

// What a table looked like at a place in the logs. docs/definitions.md says how that is known.

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <vector>

namespace binvault {

struct ColumnDefinition {
  std::string name{};  ///< Empty only for the hidden column of a functional index.
  std::string type{};  ///< As `SHOW COLUMNS` has it, such as `int(5) unsigned zerofill`.
  bool is_unsigned = false;
  bool nullable = false;
  std::string character_set{};  ///< `binary` for a string of bytes, and empty for what is no string.
  /// Of an ENUM or a SET, in UTF-8. A server shows `?` for a character that takes four bytes.
  std::vector<std::string> labels{};
  bool generated = false;  ///< Virtual or stored.
  bool invisible = false;
  bool on_update = false;  ///< It has `ON UPDATE CURRENT_TIMESTAMP`.

  bool operator==(const ColumnDefinition&) const = default;
};

/// Columns, each by its index in the table.
using KeyColumns = std::vector<std::uint32_t>;

/// What a change of the parent's row does to the rows that refer to it. `NO ACTION` is `restrict`.
enum class ForeignKeyRule : std::uint8_t { restrict, cascade, set_null, set_default };

struct ForeignKey {
  std::string name{};
  KeyColumns columns{};
  std::string parent_database{};
  std::string parent_table{};
  std::vector<std::string> parent_columns{};
  ForeignKeyRule on_update = ForeignKeyRule::restrict;
  ForeignKeyRule on_delete = ForeignKeyRule::restrict;

  [[nodiscard]] bool cascades() const noexcept {
    return on_update != ForeignKeyRule::restrict || on_delete != ForeignKeyRule::restrict;
  }
  bool operator==(const ForeignKey&) const = default;
};

struct TableDefinition {
  /// Where the definition comes from, which says how much of it is filled in.
  enum class Origin : std::uint8_t {
    table_map,  ///< The columns' names, signs, nullability and visibility, and the primary key.
    snapshot,   ///< Everything.
    server,     ///< Everything.
    user,       ///< Only the columns' names.
  };

  Origin origin = Origin::snapshot;
  std::vector<ColumnDefinition> columns{};
  KeyColumns primary_key{};  ///< Empty if it has none.
  std::vector<KeyColumns> unique_keys{};
  std::vector<ForeignKey> foreign_keys{};  ///< The foreign keys by which this table refers to others.

  bool operator==(const TableDefinition&) const = default;
};

/// A server that can be asked for definitions. `replication::definition_server` in binvault/schema.h makes one.
class DefinitionServer;

/// Where to look for a definition that neither the logs nor the snapshots beside them have.
struct DefinitionSources {
  std::shared_ptr<DefinitionServer> server{};
  /// The last resort: all of a table's column names, in order, by `DB.NAME`.
  std::map<std::string, std::vector<std::string>> column_names{};
};

}  // namespace binvault

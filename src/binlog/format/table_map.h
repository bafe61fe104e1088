#pragma once

#include <string>
#include <unordered_map>
#include <vector>

#include "binvault/event.h"

namespace binvault::binlog::rows {

/// How a column's values are laid out in a row image.
struct ColumnLayout {
  std::uint8_t size = 0;         ///< Of each value, if there is no length.
  std::uint8_t length_size = 0;  ///< Of the length that goes before each value.
  bool json = false;
};

/// What a table map event says.
struct TableMap {
  std::vector<std::uint8_t> body{};
  std::string name{};   ///< `DB.NAME`
  std::string shape{};  ///< The columns' types, sizes and nullability, as they are encoded.
  std::vector<ColumnLayout> columns{};
  std::size_t json_columns = 0;
  std::vector<std::size_t> key{};  ///< The primary key's columns. Only `binlog_row_metadata=FULL` logs them.
  bool has_column_names = false;   ///< These too come only with `FULL`.
  /// A foreign key refers to this table, or to another of the same statement.
  bool may_be_parent = false;
  /// Why the columns cannot be decoded, or empty if they can. It is an error only once the table's rows are read.
  std::string unknown{};

  /// Throws `damaged`.
  [[nodiscard]] static TableMap decode(Bytes body);
};

/// The table maps in force. A statement's maps end with its last row event.
class TableMaps {
 public:
  /// Takes the body of a table map event. The result is valid until the first call after `end_statement`.
  const TableMap& add(Bytes body);
  /// Throws `damaged` if the statement has no such map.
  [[nodiscard]] const TableMap& find(std::uint64_t id) const;
  void end_statement() noexcept { ++statement_; }

 private:
  struct Entry {
    TableMap map;
    std::uint64_t statement = 0;
  };

  // Older maps stay, since most statements repeat one, which then needs no decoding.
  std::unordered_map<std::uint64_t, Entry> entries_;
  std::size_t memory_ = 0;
  std::uint64_t statement_ = 1;
};

/// The number by which a table map or a row event names its table.
inline constexpr std::size_t table_id_size = 6;

}  // namespace binvault::binlog::rows

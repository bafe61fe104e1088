#pragma once

#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "binvault/event.h"

namespace binvault::binlog::rows {

/// A column's type, by MySQL's numbers. A table map logs ENUM and SET as strings, but here each has its own type.
enum class ColumnType : std::uint8_t {
  int8 = 1,
  int16 = 2,
  int32 = 3,
  float32 = 4,
  float64 = 5,
  null = 6,
  old_timestamp = 7,
  int64 = 8,
  int24 = 9,
  date = 10,
  old_time = 11,
  old_datetime = 12,
  year = 13,
  new_date = 14,
  varchar = 15,  ///< Also VARBINARY.
  bit = 16,
  timestamp = 17,
  datetime = 18,
  time = 19,
  typed_array = 20,
  vector = 242,
  json = 245,
  decimal = 246,
  enumeration = 247,
  set = 248,
  blob = 252,    ///< Also TEXT.
  string = 254,  ///< CHAR and BINARY.
  geometry = 255,
};

/// All that a table map says of one column. What the source did not log is empty.
struct MappedColumn {
  ColumnType type = ColumnType::null;
  /// The most bytes of a `string` or `varchar`, the bits of a `bit`, the digits of a `decimal`, the bytes of an
  /// `enumeration` or `set`, and for `blob`, `json`, `geometry` and `vector` the bytes of the length, from 1 to 4.
  std::uint16_t length = 0;
  std::uint8_t scale = 0;  ///< The digits after the point, of a `decimal` or of seconds.
  bool nullable = false;

  // From MySQL 8.0 on.
  std::optional<bool> is_unsigned{};
  std::optional<std::uint32_t>
      collation{};  ///< MySQL's collation number. For ENUM and SET, logged only with `binlog_row_metadata=FULL`.
  std::optional<std::uint32_t> geometry_type{};
  std::optional<std::uint32_t> dimensions{};  ///< Of a `vector`.

  // With `binlog_row_metadata=FULL`.
  std::string name{};
  std::vector<std::string> labels{};  ///< Of an ENUM or SET, in the column's character set.
  std::optional<bool> visible{};
  std::uint32_t key_prefix = 0;  ///< How many characters the primary key takes, if not all.
};

/// How a column's values are laid out in a row image.
struct ColumnLayout {
  std::uint8_t size = 0;         ///< Bytes in each value, for a column whose values have no length prefix.
  std::uint8_t length_size = 0;  ///< Bytes in the length prefix of each value.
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
  bool has_column_names = false;   ///< Column names are logged only with `binlog_row_metadata=FULL`.
  /// A foreign key refers to this table, or to another of the same statement.
  bool may_be_parent = false;
  /// Why the columns cannot be decoded, or empty if they can. It is an error only once the table's rows are read.
  std::string unknown{};
  std::vector<MappedColumn> described{};  ///< One for each of `columns`.
  std::size_t database_size = 0;
  /// Differs between any two maps that one `TableMaps` decoded, so it can key what is worked out from a map.
  std::uint64_t serial = 0;

  [[nodiscard]] std::string_view database() const noexcept { return std::string_view(name).substr(0, database_size); }
  [[nodiscard]] std::string_view table() const noexcept { return std::string_view(name).substr(database_size + 1); }

  /// Throws `damaged`. `server_version` is as in 80036, or 0 if it is not known.
  [[nodiscard]] static TableMap decode(Bytes body, std::uint32_t server_version = 0);
};

/// The table maps in force. A statement's maps end with its last row event.
class TableMaps {
 public:
  /// Takes the body of a table map event. The result is valid until the first call after `end_statement`.
  const TableMap& add(Bytes body);
  /// Throws `damaged` if the statement has no such map.
  [[nodiscard]] const TableMap& find(std::uint64_t id) const;
  void end_statement() noexcept { ++statement_; }
  /// Between statements: the version of the server that wrote the maps to come, as in 80036.
  void set_server_version(std::uint32_t version);

 private:
  struct Entry {
    TableMap map;
    std::uint64_t statement = 0;
  };

  // Older maps stay, since most statements repeat one, which then needs no decoding.
  std::unordered_map<std::uint64_t, Entry> entries_;
  std::size_t memory_ = 0;
  std::uint64_t statement_ = 1;
  std::uint64_t decoded_ = 0;
  std::uint32_t server_version_ = 0;
};

/// The number by which a table map or a row event names its table.
inline constexpr std::size_t table_id_size = 6;

}  // namespace binvault::binlog::rows

#pragma once

#include <optional>
#include <string>
#include <vector>

#include "binlog/format/rows_event.h"
#include "binvault/definitions.h"
#include "binvault/value.h"
#include "changes/values/charset.h"

namespace binvault::changes {

/// How to read one column's values: what its table map says, and where that is silent, its definition.
struct ColumnFormat {
  /// What neither of them says, and the values need.
  enum class Lack : std::uint8_t { nothing, sign, charset, labels };
  /// How `SELECT` prints a FLOAT or a DOUBLE. Only a declared type says; without one, no digit is dropped.
  enum class Digits : std::uint8_t { all, six, fixed_scale };

  binlog::rows::ColumnType type = binlog::rows::ColumnType::null;
  Value::Kind kind = Value::Kind::null;  ///< Of its values, if nothing is lacking.
  Lack lack = Lack::nothing;
  std::uint16_t length = 0;  ///< As in `MappedColumn`.
  std::uint8_t scale = 0;
  std::uint8_t length_size = 0;
  bool zero_filled = false;
  Digits digits = Digits::all;
  const Charset* charset = nullptr;  ///< Of its strings, or of `labels`: UTF-8 or binary. Null if it is not known.
  std::vector<std::optional<std::string>> labels{};

  /// `definition` may be null. `assumed` is the character set for a string that has no other, and may be null too.
  [[nodiscard]] static ColumnFormat of(const binlog::rows::TableMap& map, std::size_t column,
                                       const TableDefinition* definition, const Charset* assumed);

  /// The result refers to this object.
  [[nodiscard]] Value value_of(const binlog::rows::Cell& cell) const {
    using State = binlog::rows::Cell::State;
    if (cell.state == State::absent || kind == Value::Kind::absent) return {this, Value::Kind::absent, {}};
    if (cell.state == State::null) return {this, Value::Kind::null, {}};
    const Bytes stored = cell.bytes.subspan(length_size);
    if (cell.state == State::json_diff) return {this, Value::Kind::json_diff, stored};
    return {this, lack == Lack::nothing && kind != Value::Kind::enumeration ? kind : kind_of(stored), stored};
  }
  [[nodiscard]] Value json_value(Bytes document) const { return {this, Value::Kind::json, document}; }

  /// Of a value that `value_of` gave.
  [[nodiscard]] static const ColumnFormat& of(const Value& value) noexcept { return *value.format_; }
  [[nodiscard]] static Bytes stored(const Value& value) noexcept { return value.stored_; }

  /// Calls `visit` with the index in `labels` of each label that an ENUM's or a SET's number stands for.
  void for_each_label(std::uint64_t number, const auto& visit) const {
    if (type == binlog::rows::ColumnType::enumeration) {
      if (number != 0) visit(number - 1);  // 0 stands for a value that was invalid, and reads as empty.
      return;
    }
    for (; number != 0; number &= number - 1) visit(static_cast<std::uint64_t>(std::countr_zero(number)));
  }

 private:
  [[nodiscard]] Value::Kind kind_of(Bytes stored) const;
};

}  // namespace binvault::changes

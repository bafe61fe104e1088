#pragma once

#include <compare>

#include "binvault/changes.h"
#include "changes/values/column_format.h"

namespace binvault::changes {

/// In this order, so that `std::min` is "and" and `std::max` is "or".
enum class Truth : std::uint8_t { no, unknown, yes };

/// A condition, made ready for the values of one column.
class TypedCondition {
 public:
  /// Throws `invalid_argument` if the condition makes no sense for the column's type.
  TypedCondition(const Condition& condition, const ColumnFormat& format);

  [[nodiscard]] Truth judge(const Value& value);

 private:
  [[nodiscard]] bool is_ordering() const noexcept;
  [[nodiscard]] Truth holds(std::partial_ordering order) const noexcept;
  [[nodiscard]] Truth judge_number(std::string_view number) const;
  [[nodiscard]] Truth judge_integer(std::int64_t number) const;
  [[nodiscard]] Truth judge_float(const Value& value);
  [[nodiscard]] Truth judge_bytes(const Value& value);
  [[nodiscard]] Truth judge_labels(const Value& value);
  [[nodiscard]] Truth judge_json(const Value& value);
  void read_operand(const ColumnFormat& format);
  void read_labels(const ColumnFormat& format);

  Condition condition_;
  std::string operand_;
  std::optional<std::string> operand_bytes_;  // If it is written as `0x…`.
  std::optional<std::int64_t> integer_;
  std::optional<std::uint64_t> label_number_;  // Of an ENUM or a SET, if the operand is a number and no label.
  double float_ = 0;
  DateTime time_;
  std::string scratch_;
};

}  // namespace binvault::changes

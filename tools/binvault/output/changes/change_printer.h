#pragma once

// The outputs of `changes`. docs/guides/changes.md describes each.

#include <array>
#include <charconv>
#include <memory>

#include "binvault/changes.h"

namespace binvault::tool {

class ChangePrinter {
 public:
  ChangePrinter() = default;
  ChangePrinter(const ChangePrinter&) = delete;
  ChangePrinter& operator=(const ChangePrinter&) = delete;
  virtual ~ChangePrinter() = default;

  /// A transaction is one call of `begin`, one or more of `print`, and one of `end`, after which it is all output.
  virtual void begin(const Commit& commit) = 0;
  virtual void print(const RowChange& row) = 0;
  virtual void end() = 0;
};

[[nodiscard]] std::unique_ptr<ChangePrinter> text_change_printer();
[[nodiscard]] std::unique_ptr<ChangePrinter> json_change_printer();
[[nodiscard]] std::unique_ptr<ChangePrinter> csv_change_printer();
[[nodiscard]] std::unique_ptr<ChangePrinter> sql_change_printer();

[[nodiscard]] inline std::string_view name_of(Operation operation) {
  return operation == Operation::insert ? "insert" : operation == Operation::update ? "update" : "delete";
}
/// The fewest digits that tell a FLOAT from all others, which may be more than its text has.
[[nodiscard]] inline std::string exact_digits(const Value& value) {
  std::array<char, 32> text{};
  return {text.data(), std::to_chars(text.begin(), text.end(), static_cast<float>(value.as_double())).ptr};
}
/// The GTID, or else the position.
[[nodiscard]] inline std::string name_of(const Commit& commit) {
  return commit.gtid ? commit.gtid->to_string() : commit.position.file + ':' + std::to_string(commit.position.offset);
}

}  // namespace binvault::tool

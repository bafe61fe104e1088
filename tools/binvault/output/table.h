#pragma once

#include <string>
#include <vector>

namespace binvault::tool {

/// Aligned columns on stdout.
class Table {
 public:
  enum class Align { left, right };

  struct Column {
    std::string title;
    Align align = Align::left;
  };

  explicit Table(std::vector<Column> columns);

  /// Cells past the last column are dropped; empty or absent ones show as a dash.
  void add(std::vector<std::string> cells);
  void print() const;

 private:
  std::vector<Column> columns_;
  std::vector<std::vector<std::string>> rows_;
  std::vector<std::size_t> widths_;
};

}  // namespace binvault::tool

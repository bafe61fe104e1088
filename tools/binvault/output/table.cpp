#include "output/table.h"

#include <algorithm>

#include "output/console.h"
#include "output/text.h"

namespace binvault::tool {
namespace {

std::size_t characters_in(const std::string& utf8) {
  return static_cast<std::size_t>(std::ranges::count_if(utf8, [](char byte) { return (byte & 0xC0) != 0x80; }));
}

}  // namespace

Table::Table(std::vector<Column> columns) : columns_(std::move(columns)), widths_(columns_.size()) {
  std::vector<std::string> titles;
  for (const Column& column : columns_) titles.push_back(column.title);
  add(std::move(titles));
}

void Table::add(std::vector<std::string> cells) {
  cells.resize(columns_.size());
  for (std::size_t i = 0; i < cells.size(); ++i) {
    cells[i] = cells[i].empty() ? "-" : escape(cells[i]);
    widths_[i] = std::max(widths_[i], characters_in(cells[i]));
  }
  rows_.push_back(std::move(cells));
}

void Table::print() const {
  for (const auto& row : rows_) {
    std::string line;
    for (std::size_t i = 0; i < row.size(); ++i) {
      const std::string padding(widths_[i] - characters_in(row[i]), ' ');
      line += (columns_[i].align == Align::right ? padding + row[i] : row[i] + padding) + "  ";
    }
    tool::print(line.erase(line.find_last_not_of(' ') + 1));
  }
}

}  // namespace binvault::tool

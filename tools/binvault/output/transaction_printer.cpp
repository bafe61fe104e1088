#include "output/transaction_printer.h"

#include <algorithm>
#include <array>
#include <ctime>

#include "output/console.h"
#include "output/json.h"
#include "output/table.h"
#include "output/text.h"

namespace binvault::tool {
namespace {

std::string describe_changes(const TableChanges& table) {
  std::vector<std::string> parts;
  if (table.inserted > 0) parts.push_back(std::to_string(table.inserted) + " inserted");
  if (table.updated > 0) parts.push_back(std::to_string(table.updated) + " updated");
  if (table.deleted > 0) parts.push_back(std::to_string(table.deleted) + " deleted");
  return table.name + ": " + join(parts, ", ");
}

/// Cuts a statement to 200 bytes, at the boundary of a UTF-8 character.
std::string shortened(const std::string& statement) {
  std::size_t size = 200;
  if (statement.size() <= size) return statement;
  while (size > 0 && (statement[size] & 0xC0) == 0x80) --size;
  return statement.substr(0, size) + "...";
}

Json json_of(const TableChanges& table) {
  return Json::object(
      {{"name", table.name}, {"inserted", table.inserted}, {"updated", table.updated}, {"deleted", table.deleted}});
}

}  // namespace

void TransactionPrinter::print(const Transaction& transaction) {
  constexpr std::size_t usual_digits = 6;
  constexpr std::size_t size_width = 10;
  const auto& [file, offset] = transaction.position;
  position_width_ = std::max(position_width_, file.size() + 1 + usual_digits);
  std::string line = padded(local_time(transaction.time), 0);
  line += widening(transaction.gtid ? transaction.gtid->to_string() : "-", gtid_width_);
  line += widening(file + ':' + std::to_string(offset), position_width_);
  const std::string size = readable_size(transaction.bytes);
  line.append(size_width - std::min(size_width, size.size()), ' ').append(size);

  std::vector<std::string> tables;
  for (const TableChanges& table : transaction.tables) tables.push_back(describe_changes(table));
  if (!tables.empty()) line += "  " + join(tables, "; ");
  if (!transaction.statement.empty()) line += "  " + shortened(transaction.statement);
  tool::print(line);
}

void print_json(const Transaction& transaction) {
  std::vector<Json> tables;
  for (const TableChanges& table : transaction.tables) tables.push_back(json_of(table));
  Json::object({{"gtid", transaction.gtid ? Json(transaction.gtid->to_string()) : Json()},
                {"file", transaction.position.file},
                {"position", transaction.position.offset},
                {"time", Json::time(transaction.time)},
                {"bytes", transaction.bytes},
                {"statement", transaction.statement.empty() ? Json() : Json(transaction.statement)},
                {"tables", tables}})
      .print();
}

void TransactionSummary::Count::add(const Count& more) {
  transactions += more.transactions;
  rows += more.rows;
  bytes += more.bytes;
}

void TransactionSummary::add(const Transaction& transaction) {
  constexpr std::int64_t most_bars = 30;
  if (total_.transactions == 0) {
    const std::time_t time = transaction.time;
    std::tm local{};
    ::localtime_r(&time, &local);
    zone_ = local.tm_gmtoff;
  }
  Count count{1, 0, transaction.bytes};
  for (const TableChanges& table : transaction.tables) {
    TableChanges& sum = tables_[table.name];
    sum.inserted += table.inserted;
    sum.updated += table.updated;
    sum.deleted += table.deleted;
    count.rows += table.rows();
  }
  total_.add(count);
  const auto [bar, is_new] = bars_.try_emplace(std::max<std::int64_t>(transaction.time + zone_, 0) / width_);
  bar->second.add(count);
  while (is_new && bars_.rbegin()->first - bars_.begin()->first >= most_bars) widen();
}

void TransactionSummary::widen() {
  // Each is a multiple of the one before, so that bars merge whole.
  constexpr auto widths = std::to_array<std::int64_t>({5, 10, 30, 60, 300, 600, 1800, 3600, 10800, 21600, 43200});
  const auto* next = std::ranges::upper_bound(widths, width_);
  const std::int64_t factor = next != widths.end() ? *next / width_ : 2;
  width_ *= factor;
  for (const auto& [place, count] : std::exchange(bars_, {})) bars_[place / factor].add(count);
}

std::vector<TableChanges> TransactionSummary::tables() const {
  std::vector<TableChanges> all;
  for (const auto& [name, sum] : tables_) all.emplace_back(sum).name = name;
  std::ranges::sort(all, [](const TableChanges& a, const TableChanges& b) {
    return a.rows() != b.rows() ? a.rows() > b.rows() : a.name < b.name;
  });
  return all;
}

std::vector<TransactionSummary::Bar> TransactionSummary::bars() const {
  std::vector<Bar> all;
  if (bars_.empty()) return all;
  for (std::int64_t place = bars_.begin()->first; place <= bars_.rbegin()->first; ++place) {
    all.push_back({place * width_ - zone_, bars_.contains(place) ? bars_.at(place) : Count{}});
  }
  return all;
}

void TransactionSummary::print_text() const {
  using std::to_string;
  constexpr auto right = Table::Align::right;
  constexpr std::uint64_t longest_bar = 40;
  print(counted(total_.transactions, "transaction") + ", " + counted(total_.rows, "row") + ", " +
        readable_size(total_.bytes));
  if (!tables_.empty()) {
    Table by_table({{"TABLE"}, {"INSERTED", right}, {"UPDATED", right}, {"DELETED", right}});
    for (const TableChanges& sum : tables()) {
      by_table.add({sum.name, to_string(sum.inserted), to_string(sum.updated), to_string(sum.deleted)});
    }
    print("");
    by_table.print();
  }
  if (bars_.empty()) return;
  std::uint64_t most = 1;
  for (const auto& [place, count] : bars_) most = std::max(most, count.rows);
  Table by_time({{"FROM"}, {"TRANSACTIONS", right}, {"ROWS", right}, {" "}});
  for (const auto& [start, count] : bars()) {
    by_time.add({local_time(start), to_string(count.transactions), to_string(count.rows),
                 std::string((count.rows * longest_bar + most - 1) / most, '#') + ' '});
  }
  print("");
  by_time.print();
}

void TransactionSummary::print_json() const {
  std::vector<Json> by_table;
  for (const TableChanges& sum : tables()) by_table.push_back(json_of(sum));
  std::vector<Json> by_time;
  for (const auto& [start, count] : bars()) {
    by_time.push_back(Json::object({{"time", utc_time(start)},
                                    {"seconds", static_cast<std::uint64_t>(width_)},
                                    {"transactions", count.transactions},
                                    {"rows", count.rows},
                                    {"bytes", count.bytes}}));
  }
  Json::object({{"transactions", total_.transactions},
                {"rows", total_.rows},
                {"bytes", total_.bytes},
                {"tables", by_table},
                {"histogram", by_time}})
      .print();
}

}  // namespace binvault::tool

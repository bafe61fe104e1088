#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "binlog/format/rows_event.h"
#include "binlog/format/statement_effect.h"
#include "binlog/read/transaction_reader.h"
#include "binvault/transactions.h"

namespace binvault {
namespace changes {
namespace {

namespace rows = binlog::rows;

/// Adds up one transaction at a time.
class Tally {
 public:
  explicit Tally(const rows::TablePatterns& tables) : tables_(tables) {}

  void take(const binlog::TransactionReader& reader, const Event& event) {
    if (reader.begins()) begin(reader, event);
    sum_.bytes += event.bytes().size();
    try {
      walker_.take(
          event, [this](rows::RowsEvent& found) { count(found); }, [this](const Event& other) { note(other); });
    } catch (const Error& error) {
      throw Error(error.code(), cat("in transaction ", reader.name(), ", ", error.what()), error.hint());
    }
  }

  [[nodiscard]] const Transaction& transaction() const noexcept { return sum_; }
  /// The number of rows in the tables that were asked for.
  [[nodiscard]] std::uint64_t rows() const noexcept { return rows_; }

 private:
  void begin(const binlog::TransactionReader& reader, const Event& first) {
    sum_.gtid = reader.gtid();
    sum_.position = reader.start();
    sum_.time = first.timestamp();
    sum_.bytes = rows_ = 0;
    sum_.statement.clear();
    sum_.tables.clear();
  }

  void count(rows::RowsEvent& event) {
    const std::string& name = event.table().name;
    const auto known = std::find_if(sum_.tables.rbegin(), sum_.tables.rend(),
                                    [&name](const TableChanges& table) { return table.name == name; });
    TableChanges& table = known != sum_.tables.rend() ? *known : sum_.tables.emplace_back(TableChanges{name});
    const std::uint64_t number = event.count();
    switch (event.change()) {
      case rows::Change::insert: table.inserted += number; break;
      case rows::Change::update: table.updated += number; break;
      case rows::Change::remove: table.deleted += number; break;
    }
    if (tables_.admit(name)) rows_ += number;
  }

  void note(const Event& event) {
    if (event.type() == EventType::rows_query && !event.body().empty()) add_statement(to_text(event.body().subspan(1)));
    if (!rows::is_statement_event(event.type())) return;
    const binlog::Statement statement = binlog::Statement::decode(event);
    if (rows::effect_of(statement) != rows::Effect::framing) add_statement(statement.sql);
  }

  void add_statement(std::string_view sql) {
    constexpr std::size_t limit = 64U << 10;
    std::string& all = sum_.statement;
    if (!all.empty()) all.append(std::string_view(";\n").substr(0, limit - all.size()));
    all.append(sql.substr(0, limit - all.size()));
  }

  const rows::TablePatterns& tables_;
  rows::Walker walker_;
  Transaction sum_;
  std::uint64_t rows_ = 0;
};

}  // namespace
}  // namespace changes

std::vector<std::string> list_transactions(const LogView& logs, const Selection& selection, std::uint64_t min_rows,
                                           const std::function<void(const Transaction&)>& visit,
                                           const Progress& progress) {
  const binlog::rows::TablePatterns tables(selection.tables);
  const Logger::Scope scope(binlog::Catalog::of(logs)->logger());
  binlog::Warnings warnings;
  binlog::TransactionReader reader(logs, selection,
                                   {.warn = warnings.sink(), .progress = progress, .only_tallies = true});
  changes::Tally tally(tables);
  while (const Event* event = reader.next()) {
    tally.take(reader, *event);
    if (reader.ends() && tally.rows() >= min_rows) visit(tally.transaction());
  }
  return warnings.take();
}

}  // namespace binvault

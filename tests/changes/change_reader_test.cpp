#include "binvault/changes.h"

#include "support/fixtures.h"
#include "support/test.h"

namespace binvault::test {
namespace {

/// The logs that tests/data/mistake/made-by.sql wrote, with MySQL's default metadata.
class ShopLogs {
 public:
  ShopLogs() {
    for (const auto& file : std::filesystem::directory_iterator(data_directory / "mistake")) {
      const Path copy = directory_ / file.path().filename().string();
      std::filesystem::copy_file(file.path(), copy);
      std::filesystem::permissions(copy, std::filesystem::perms::owner_read | std::filesystem::perms::owner_write);
    }
  }

  [[nodiscard]] LogView view() const {
    return LogView::open(directory_.path(), open_keyring(directory_ / "keyring.json", Secret("")));
  }

 private:
  TempDir directory_;
};

const DefinitionSources order_names{.column_names = {{"shop.orders", {"id", "item", "total", "paid"}}}};

}  // namespace

TEST_CASE("the row API gives one row's history as typed values") {
  const ShopLogs shop;
  ChangeReader reader(shop.view(), {.tables = {"shop.orders"}},
                      {.rows = {.where = {Condition::parse("id=7")}}, .definitions = order_names});
  std::string scratch;
  std::string sql;
  Strings history;
  while (reader.next_commit() != nullptr) {
    while (const RowChange* row = reader.next_row()) {
      CHECK(row->after[0].as_signed() == 7);
      CHECK(row->after[2].kind() == Value::Kind::decimal);
      CHECK_FAILS(row->after[1].as_signed(), invalid_argument, "not a signed integer");
      if (row->operation == Operation::insert) history.emplace_back(row->after[1].text(scratch).value_or(""));
      for (std::size_t column = 0; column < row->after.size(); ++column) {
        if (!row->changed(column)) continue;
        history.push_back(row->table->columns[column] + '=' +
                          std::string(row->after[column].text(scratch).value_or("")));
      }
      if (sql.empty()) CHECK(append_redo_sql(*row, sql));
    }
  }
  CHECK(history == Strings{"CANARY-7", "total=0.00", "paid=1"});
  CHECK(sql == "INSERT INTO `shop`.`orders` (`id`, `item`, `total`, `paid`) VALUES (7, 'CANARY-7', 10.50, 0);\n");
  CHECK(reader.finished());
  CHECK(reader.warnings().empty());
}

TEST_CASE("the row API numbers the columns that it cannot name, and says so") {
  const ShopLogs shop;
  ChangeReader reader(shop.view(), {.tables = {"shop.payments"}});
  REQUIRE(reader.next_commit() != nullptr);
  const RowChange* row = reader.next_row();
  REQUIRE(row != nullptr);
  CHECK(row->table->columns == Strings{"@1", "@2"});
  CHECK(row->table->definition == nullptr);
  CHECK(reader.warnings().size() == 1);
  std::string sql;
  CHECK_FAILS(append_redo_sql(*row, sql), not_found, "names of the columns");

  ChangeReader by_name(shop.view(), {.tables = {"shop.payments"}}, {.rows = {.where = {Condition::parse("id=1")}}});
  CHECK_FAILS(by_name.next_commit(), not_found, "cannot be judged for 2 rows");
}

TEST_CASE("the row API resumes after each transaction with nothing lost or doubled") {
  const ShopLogs shop;
  GtidSet passed;
  std::vector<std::size_t> rows;
  for (int turn = 0; turn < 40; ++turn) {
    ChangeReader reader(shop.view(), {.exclude = passed, .tables = {"shop.orders"}},
                        {.definitions = order_names, .follow = true});
    if (reader.next_commit() == nullptr) break;
    rows.push_back(0);
    while (reader.next_row() != nullptr) ++rows.back();
    passed = reader.passed();
  }
  std::vector<std::size_t> expected(30, 10);
  expected[20] = 200;
  expected[25] = 2;
  CHECK(rows == expected);
}

}  // namespace binvault::test

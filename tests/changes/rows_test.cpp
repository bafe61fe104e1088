#include "base/cat.h"
#include "binlog/format/statement_effect.h"
#include "changes/row_index.h"
#include "changes/row_reversal.h"
#include "io/files.h"
#include "support/fixtures.h"
#include "support/simulated_disk.h"
#include "support/test.h"

namespace binvault::test {
namespace {

namespace rows = binlog::rows;
using namespace std::string_literals;

const std::string table_one = "\1\0\0\0\0\0"s;

/// Of `d.NAME`, which has the number 1 and up to eight columns.
std::string table_map_of(const std::string& types, const std::string& metadata, const std::string& name = "t") {
  const auto counted_text = [](const std::string& text) { return static_cast<char>(text.size()) + text; };
  return table_one + "\0\0\1d\0"s + counted_text(name) + '\0' + counted_text(types) + counted_text(metadata) + '\0';
}

/// A whole statement. `columns` has a byte of bits for each side.
std::string rows_body_of(char width, const std::string& columns, const std::string& images) {
  return table_one + "\1\0\2\0"s + width + columns + images;
}

std::uint64_t count_inserted(const std::string& map, const std::string& body) {
  rows::TableMaps maps;
  maps.add(to_bytes(map));
  return rows::RowsEvent(EventType::write_rows, to_bytes(body), maps).count();
}

void commit_insert(Session& session, const std::string& table, std::size_t count) {
  session.append(query_event("BEGIN"));
  session.append(OwnedEvent({EventType::table_map}, to_bytes(table_map_of("\1", "", table))));
  session.append(OwnedEvent({EventType::write_rows}, to_bytes(rows_body_of(1, "\1", std::string(count * 2, '\0')))));
  session.append(xid_event(1));
  session.commit();
}

}  // namespace

TEST_CASE("a value of each type ends where MySQL ends it") {
  struct Column {
    const char* name;
    std::string type;
    std::string metadata;
    std::string value;
  };
  const auto bytes = [](std::size_t count) { return std::string(count, '\x7F'); };
  for (const Column& column : std::vector<Column>{{"MEDIUMINT", "\x09", "", bytes(3)},
                                                  {"DOUBLE", "\x05", "\x08", bytes(8)},
                                                  {"DECIMAL(65,30)", "\xF6", "\x41\x1E", bytes(30)},
                                                  {"DECIMAL(10,0)", "\xF6", "\x0A\0"s, bytes(5)},
                                                  {"BIT(9)", "\x10", "\1\1", bytes(2)},
                                                  {"DATETIME of 5.5", "\x0C", "", bytes(8)},
                                                  {"DATETIME(5)", "\x12", "\5", bytes(8)},
                                                  {"TIME(1)", "\x13", "\1", bytes(4)},
                                                  {"VARBINARY(255)", "\x0F", "\xFF\0"s, "\2" + bytes(2)},
                                                  {"VARBINARY(256)", "\x0F", "\0\1"s, "\2\0"s + bytes(2)},
                                                  {"CHAR of 1,020 bytes", "\xFE", "\xCE\xFC", "\2\0"s + bytes(2)},
                                                  {"ENUM", "\xFE", "\xF7\2", bytes(2)},
                                                  {"MEDIUMBLOB", "\xFC", "\3", "\0\1\0"s + bytes(256)},
                                                  {"GEOMETRY", "\xFF", "\4", "\x19\0\0\0"s + bytes(25)},
                                                  {"VECTOR", "\xF2", "\4", "\x08\0\0\0"s + bytes(8)}}) {
    INFO(column.name);
    const std::string map = table_map_of(column.type, column.metadata);
    const std::string body = rows_body_of(1, "\1", '\0' + column.value + "\1\0"s + column.value);
    CHECK(count_inserted(map, body) == 3);
    CHECK_FAILS(count_inserted(map, body.substr(0, body.size() - 1)), damaged, "a row event");
  }
}

TEST_CASE("a table map that is unknown or does not fit is an error, never a guess") {
  const std::string body = rows_body_of(1, "\1", "\0\0"s);
  CHECK_FAILS(count_inserted(table_map_of("\x63", ""), body), unsupported, "column 1 of d.t has the unknown type 99");
  CHECK_FAILS(count_inserted(table_map_of("\xFC", "\5"), body), damaged, "out of range");
  CHECK_FAILS(count_inserted(table_map_of("\1", "\1"), body), damaged, "says more of its columns");
  CHECK_FAILS(count_inserted(table_map_of("\1\1", ""), body), damaged, "not those of its table map");
  CHECK_FAILS(count_inserted(table_map_of("\1", ""), '\2' + body.substr(1)), damaged, "no table map names");
  CHECK_FAILS(count_inserted(table_map_of("\1", ""), rows_body_of(1, "\0"s, "\0"s)), damaged, "rows and no columns");
}

TEST_CASE("the reversal of a partial JSON update sets the old value, and finds the row by the other columns") {
  rows::TableMaps maps;
  maps.add(to_bytes(table_map_of("\1\xF5", "\4")));
  const std::string old_row = "\0k\3\0\0\0old"s;
  const std::string body = rows_body_of(2, "\3\3", old_row + "\1\1\0K\4\0\0\0diff"s);
  Strings reversed;
  changes::reverse(
      {EventType{39}, to_bytes(body), maps}, [](std::size_t) { return true; },
      [&](EventType type, Bytes made) {
        CHECK(type == EventType::update_rows);
        reversed.emplace_back(to_text(made));
      });
  CHECK(reversed == Strings{rows_body_of(2, "\1\3", "\0K"s + old_row)});
}

TEST_CASE("a statement's words show which table it changes") {
  const rows::TablePatterns tables({"shop.orders"});
  const auto touches = [&](std::string_view sql) { return rows::table_touched({"shop", sql}, tables).has_value(); };
  for (const char* sql :
       {"TRUNCATE orders", "drop table if exists a, `shop`.`ORDERS`", "/* x */ ALTER TABLE orders ADD k INT",
        "/*!40000 DROP DATABASE IF EXISTS shop */", "RENAME TABLE a TO b, orders TO c",
        "ALTER TABLE a EXCHANGE PARTITION p WITH TABLE orders", "UPDATE a JOIN orders SET n = 1"}) {
    INFO(sql);
    CHECK(touches(sql));
  }
  for (const char* sql : {"TRUNCATE crm.orders", "ALTER TABLE a ADD orders INT", "INSERT a VALUES ('it''s orders')",
                          "DROP TABLE a -- orders", "DROP DATABASE crm", "ANALYZE TABLE orders", "DELETE FROM `"}) {
    INFO(sql);
    CHECK(!touches(sql));
  }
}

TEST_CASE("the row index gives each change once, by its side, also after it has grown") {
  using Index = changes::RowIndex;
  constexpr Index::Number count = 10'000;
  const auto hash = [](Index::Number number) { return std::uint64_t{number} * 0x9E3779B97F4A7C15; };
  Index index;
  for (Index::Number at = 0; at < count; ++at) index.put(index.add(), Index::Side::made, hash(at));
  for (Index::Number at = 0; at < count; ++at) {
    REQUIRE(index.take(Index::Side::freed, hash(at)) == Index::none);
    REQUIRE(index.take(Index::Side::made, hash(at)) == at);
    REQUIRE(index.take(Index::Side::made, hash(at)) == Index::none);
  }
}

TEST_CASE("a choice of tables passes over the chunks that lack them, and gives what a full read gives") {
  SimulatedDisk disk;
  const auto keyring = std::make_shared<MemoryKeyring>();
  const Path attested = SimulatedDisk::root / "attested";
  const Path plain = SimulatedDisk::root / "plain";
  Log log = Log::open(attested, {.keyring = keyring});
  Session session = log.session();
  for (int number = 1; number <= 400; ++number) commit_insert(session, number % 190 == 0 ? "rare" : "usual", 20'000);
  const GtidSet all = log.view().gtid_executed();
  log.close();
  REQUIRE(decrypt_to(attested, plain, {.source_keyring = keyring.get()}).ok());

  for (const Selection& selection : {Selection{.tables = {"d.rare"}}, Selection{.include = all, .tables = {"*.r*"}}}) {
    const auto read = [&](const Path& path) {
      const std::uint64_t before = disk.bytes_read();
      std::string found;
      list_transactions(LogView::open(path, keyring), selection, 0, [&](const Transaction& one) {
        found += cat(one.gtid.value_or(Gtid{}).number, ' ', one.tables.at(0).name, ' ', one.tables[0].inserted, ';');
      });
      CHECK(found == "190 d.rare 20000;380 d.rare 20000;");
      return disk.bytes_read() - before;
    };
    CHECK(read(attested) < read(plain) / 4);
  }
}

TEST_CASE("an undo that is refused sends nothing") {
  const Store store;
  Log log = store.open();
  Session session = log.session();
  commit_insert(session, "t", 3);
  const Selection mistake{.include = log.view().gtid_executed()};
  std::size_t sent = 0;
  const ByteSink sink = [&](Bytes bytes) { sent += bytes.size(); };
  const Undone undone = undo(log.view(), mistake, sink);
  CHECK(undone.rows == 3);
  CHECK(undone.gtids == mistake.include);
  CHECK(std::exchange(sent, 0) > 0);

  session.append(query_event("ALTER TABLE t ADD k INT", "d"));
  session.commit();
  CHECK_FAILS(undo(log.view(), mistake, sink), irreversible, "has altered d.t since");
  CHECK_FAILS(undo(log.view(), {.tables = {"d.t"}}, sink), invalid_argument, "needs a filter");
  CHECK(sent == 0);
}

}  // namespace binvault::test

#include <random>

#include "base/cat.h"
#include "binlog/storage/log_storage.h"
#include "changes/definitions/resolver.h"
#include "changes/definitions/snapshot_recorder.h"
#include "support/fixtures.h"
#include "support/test.h"

namespace binvault::test {
namespace {

using definitions::SchemaChange;
using definitions::SchemaReading;
using definitions::SchemaRequest;
using definitions::Snapshot;
using definitions::SnapshotRecorder;
using definitions::TableId;

/// Of `d.NAME`, with one TINYINT. Every table has that shape, so only the place in the log tells their names apart.
binlog::rows::TableMap one_column_map(const std::string& name) {
  using namespace std::string_literals;
  return binlog::rows::TableMap::decode(
      to_bytes("\1\0\0\0\0\0\0\0\1d\0"s + static_cast<char>(name.size()) + name + "\0\1\1\0\0"s));
}

/// A source whose tables' one column keeps changing its name, and a log that lags behind it.
class ChangingSource : public DefinitionServer {
 public:
  struct Row {
    std::string table;
    std::string column;
    std::int64_t number = 0;
  };

  explicit ChangingSource(unsigned seed) : random_(seed) {
    for (const char* name : {"a", "b", "c"}) {
      tables_[name] = "first";
      history_.push_back(cat("CREATE TABLE ", name, " (first TINYINT)"));
    }
  }

  unsigned pick(unsigned count) { return random_() % count; }

  void ddl() {
    const std::string name = any_table();
    const std::string other = any_table();
    const std::string fresh = cat("c", history_.size());
    switch (pick(5)) {
      case 0: history_.push_back(cat("ALTER TABLE ", name, " ADD INDEX (", tables_[name], ')')); break;
      case 1:
        if (name == other) return;
        std::swap(tables_[name], tables_[other]);
        history_.push_back(cat("RENAME TABLE ", name, " TO x, ", other, " TO ", name, ", x TO ", other));
        break;
      case 2:
        history_.push_back(cat("DROP TABLE ", name));
        history_.push_back(cat("CREATE TABLE ", name, " (", tables_[name] = fresh, " TINYINT)"));
        break;
      default: history_.push_back(cat("ALTER TABLE ", name, " RENAME COLUMN old TO ", tables_[name] = fresh));
    }
  }

  void insert() {
    history_.emplace_back();
    const std::string name = any_table();
    rows.push_back({name, tables_[name], static_cast<std::int64_t>(history_.size())});
  }

  /// Stores up to `count` more transactions.
  void send(Log& log, std::size_t count) {
    Session session = log.session();
    for (; count > 0 && sent_ < history_.size(); --count) {
      const std::string& sql = history_[sent_++];
      if (sql.empty()) {
        commit_row(session, "row", static_cast<std::int64_t>(sent_));
        continue;
      }
      session.append(gtid_event({source_uuid, static_cast<std::int64_t>(sent_)}));
      // Dated long ago, or a reader would wait for the snapshot that follows it.
      session.append(OwnedEvent({EventType::query, 1000}, query_event(sql, "d").view().body()));
      session.commit();
    }
  }

  [[nodiscard]] GtidSet executed(std::size_t but = 0) const { return source_gtids(cat("1-", history_.size() - but)); }

  [[nodiscard]] std::string name() const override { return "the source"; }

  /// With `racing`, DDL commits between any two tables, and the last may still be owned at the end.
  SchemaReading read(const SchemaRequest& request) override {
    SchemaReading reading{.by_gtids = true, .executed_before = executed()};
    const std::size_t start = history_.size();
    for (const char* name : {"a", "b", "c"}) {
      if (racing && pick(4) == 0) ddl();
      if (request.tables && std::ranges::count(*request.tables, TableId{"d", name}) == 0) continue;
      reading.schema.tables[{"d", name}] =
          std::make_shared<TableDefinition>(TableDefinition{.columns{{.name = tables_[name], .type = "tinyint"}}});
    }
    reading.executed_after = executed(history_.size() > start ? pick(2) : 0);
    reading.owned_after = executed().without(reading.executed_after);
    return reading;
  }

  std::vector<SchemaChange> changes_after(const std::optional<GtidSet>& gtids, const Position&) override {
    std::vector<SchemaChange> changes;
    for (std::size_t at = 0; at < history_.size(); ++at) {
      const Gtid gtid{source_uuid, static_cast<std::int64_t>(at + 1)};
      if (gtids->contains(gtid)) continue;
      if (auto change = SchemaChange::of(query_event(history_[at], "d"), "", 0, gtid)) changes.push_back(*change);
    }
    return changes;
  }

  void serve(SnapshotRecorder& recorder) {
    recorder.catch_up();
    const auto order = recorder.wants_reading() ? recorder.order(executed()) : std::nullopt;
    if (order) recorder.take(*order, read(order->request));
    recorder.catch_up();
    recorder.write_records();
  }

  bool racing = false;
  std::vector<Row> rows;

 private:
  std::string any_table() { return {static_cast<char>('a' + pick(3))}; }

  std::mt19937 random_;
  std::map<std::string, std::string> tables_;
  Strings history_;  // DDL, or empty for a row.
  std::size_t sent_ = 0;
};

/// For each row that the logs have, by GTID: its column's name, which is right, or else empty.
std::map<std::int64_t, std::string> resolved_names(const LogView& logs, const ChangingSource& source,
                                                   DefinitionSources sources = {}) {
  std::map<std::int64_t, std::string> names;
  definitions::Resolver resolver(logs, std::move(sources), {});
  Reader reader = logs.read_from({});
  while (reader.next() != nullptr) {
    if (reader.boundary() != Boundary::begins) continue;
    const auto row = std::ranges::find(source.rows, reader.gtid()->number, &ChangingSource::Row::number);
    if (row == source.rows.end()) continue;
    const auto definition = resolver.find(one_column_map(row->table), {reader.file(), reader.offset()});
    names[row->number] = definition ? definition->columns.at(0).name : "";
    if (definition) REQUIRE(names[row->number] == row->column);
  }
  return names;
}

std::size_t count_unnamed(const std::map<std::int64_t, std::string>& names) {
  return std::ranges::count_if(names, [](const auto& entry) { return entry.second.empty(); });
}

unsigned definition_seeds() { return std::getenv("BINVAULT_LONG") != nullptr ? 300 : std::max(4U, 24 / sweep_step()); }

Snapshot sample_snapshot() {
  const TableDefinition table{
      .columns{
          {.name = "id", .type = "int unsigned", .is_unsigned = true},
          {.name = "größe", .type = "enum('s','m')", .nullable = true, .character_set = "latin1", .labels{"s", "m"}},
          {.name = "at", .type = "timestamp", .invisible = true, .on_update = true},
          {.generated = true}},
      .primary_key{0},
      .unique_keys{{1, 2}},
      .foreign_keys{{"owner", {0}, "shop", "users", {"id"}, ForeignKeyRule::set_null, ForeignKeyRule::cascade}}};
  return {
      7, 1234, {definitions::NameCase::folded, true, {{{"shop", "orders"}, std::make_shared<TableDefinition>(table)}}}};
}

}  // namespace

TEST_CASE("definitions: no name is wrong under lag, races and restarts, and a purge loses none") {
  const unsigned seed = GENERATE(range(0U, definition_seeds()));
  CAPTURE(seed);
  const bool calm = seed % 4 == 0;
  ChangingSource source(seed);
  source.racing = !calm;
  Store store;
  store.options.encryption = seed % 2 == 1;
  Log log = store.open();
  std::optional<SnapshotRecorder> recorder(std::in_place, log.view());
  for (int step = 0; step < 80; ++step) {
    source.pick(3) == 0 ? source.ddl() : source.insert();
    source.send(log, calm ? 99 : source.pick(4));
    if (source.pick(12) == 0) log.rotate();
    if (source.pick(25) == 0) recorder.emplace(log.view());
    if (calm || source.pick(2) == 0) source.serve(*recorder);
  }
  source.racing = false;
  source.send(log, 999);
  source.serve(*recorder);
  source.insert();
  source.send(log, 1);

  const auto names = resolved_names(store.view(), source);
  CHECK(names.size() == source.rows.size());
  CHECK(count_unnamed(names) <= (calm ? 0 : names.size() - 1));
  CHECK(!names.rbegin()->second.empty());
  while (log.view().files().size() > 1) {
    REQUIRE(log.purge({.to = log.view().files()[1].name}).size() == 1);
    for (const auto& [number, name] : resolved_names(store.view(), source)) CHECK(name == names.at(number));
  }
}

TEST_CASE("definitions: a live server's hold only back to the last DDL, also one that the logs lack") {
  const unsigned seed = GENERATE(range(0U, definition_seeds()));
  CAPTURE(seed);
  const auto source = std::make_shared<ChangingSource>(seed);
  const Store store;
  Log log = store.open();
  for (int step = 0; step < 30; ++step) {
    source->pick(5) == 0 ? source->ddl() : source->insert();
    if (source->pick(8) == 0) log.rotate();
    source->send(log, 99);
  }
  source->insert();
  source->send(log, 1);
  CHECK(!resolved_names(store.view(), *source, {source}).rbegin()->second.empty());
  source->racing = true;
  for (int step = 0; step < 8; ++step) {
    source->ddl();
    resolved_names(store.view(), *source, {source});
  }
}

TEST_CASE("definitions: none holds across a missing file, or against the table map's types") {
  ChangingSource source(1);
  const Store store;
  {
    Log log = store.open();
    SnapshotRecorder recorder(log.view());
    for (int file = 0; file < 3; ++file) {
      source.insert();
      source.send(log, 99);
      if (file == 0) source.serve(recorder);
      log.rotate();
    }
  }
  const Position late{"binlog.000003", 200};
  const auto find = [&](const binlog::rows::TableMap& map, DefinitionSources sources = {}) {
    return definitions::Resolver(store.view(), std::move(sources), {}).find(map, late);
  };
  auto map = one_column_map("a");
  CHECK(find(map)->columns.at(0).name == "first");
  CHECK(find(map, {.column_names{{"d.a", {"mine"}}}})->origin == TableDefinition::Origin::snapshot);
  map.described[0].type = binlog::rows::ColumnType::year;
  CHECK(find(map) == nullptr);
  CHECK(find(map, {.column_names{{"d.a", {"mine"}}}})->columns.at(0).name == "mine");
  CHECK(find(map, {.column_names{{"d.a", {"one", "two"}}}}) == nullptr);
  std::filesystem::remove(store.directory / "binlog.000002");
  CHECK(find(one_column_map("a")) == nullptr);
}

TEST_CASE("definitions: a stored snapshot is read as it was written, and a later version is refused") {
  const Snapshot sample = sample_snapshot();
  std::string stored = read_bytes(data_directory / "formats/v1/schema.content");
  for (const Snapshot& read :
       {Snapshot::decode(to_bytes(stored), "it"), Snapshot::decode(sample.encode().bytes(), "it")}) {
    CHECK((read.log_stamp == 7 && read.offset == 1234 && read.schema.logs_cascades));
    CHECK(read.schema.name_case == definitions::NameCase::folded);
    CHECK(*read.schema.tables.at({"shop", "orders"}) == *sample.schema.tables.begin()->second);
  }
  CHECK_FAILS(Snapshot::decode(to_bytes(stored.substr(0, stored.size() - 1)), "it"), damaged, "it");
  stored[0] = 2;
  CHECK_FAILS(Snapshot::decode(to_bytes(stored), "it"), unsupported, "version");
}

}  // namespace binvault::test

// A snapshot of table definitions, compressed or not yet, and the same bytes as DDL and as a column's type.

#include <zstd.h>

#include "changes/definitions/agreement.h"
#include "changes/definitions/schema_change.h"
#include "harness.h"
#include "replication/schema/schema_client.h"

namespace binvault::test {
namespace {

using definitions::Snapshot;

void check_snapshot(Bytes content) {
  std::optional<Snapshot> snapshot;
  if (!accepts([&] { snapshot = Snapshot::decode(content, "the input"); })) return;
  const Snapshot again = Snapshot::decode(snapshot->encode().bytes(), "the copy");
  const auto same = [](const auto& a, const auto& b) { return a.first == b.first && *a.second == *b.second; };
  insist(std::ranges::equal(snapshot->schema.tables, again.schema.tables, same), "a snapshot survives being stored");
  const auto map = binlog::rows::TableMap::decode(to_bytes({"\1\0\0\0\0\0\0\0\1d\0\1t\0\1\xfc\1\2\0", 19}));
  for (const auto& [id, definition] : again.schema.tables) {
    const auto fitted = definitions::fit_to_map(definition, map);
    insist(!fitted || fitted->columns.size() == 1, "a definition that fits has the map's columns");
  }
}

void check_ddl(std::string_view sql) {
  const auto change = definitions::SchemaChange::of(query_event(sql, "d"), "binlog.000001", 4, std::nullopt);
  if (!change) return;
  const definitions::TableId table{"d", "t"};
  const auto later = change->name_after(table, definitions::NameCase::exact);
  insist(!later || change->name_before(*later, definitions::NameCase::exact) == table, "a rename can be followed back");
  insist(change->touches(table, definitions::NameCase::exact) || later == table, "an untouched table keeps its name");
  static_cast<void>(change->touches(table, definitions::NameCase::folded));
}

}  // namespace

void fuzz(Bytes input) {
  check_snapshot(input);
  std::vector<std::uint8_t> content(4 + ZSTD_compressBound(input.size()));
  content[0] = 1;
  content.resize(4 + ZSTD_compress(&content[4], content.size() - 4, input.data(), input.size(), 1));
  check_snapshot(content);
  check_ddl(to_text(input));
  insist(replication::labels_in(to_text(input)).size() <= input.size(), "each label takes a byte");
}

}  // namespace binvault::test

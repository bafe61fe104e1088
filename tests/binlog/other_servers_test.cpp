// Logs of binlog version 4 from servers other than a recent MySQL.

#include "binlog/events/layout.h"
#include "support/fixtures.h"
#include "support/test.h"

namespace binvault::test {
namespace {

/// Verifies the logs, takes them through `encrypt_to` and back, and returns the count of their transactions.
std::uint64_t round_trip(const Path& path, const Strings& statuses) {
  const Store store;
  const TempDir plain;
  CHECK(statuses_of(encrypt_to(path, store.directory.path(), *store.keyring, {})) == statuses);
  CHECK(decrypt_to(store.directory.path(), plain.path(), {store.keyring.get()}).ok());
  const LogSet set = find_logs(path).at(0);
  for (const Path& file : set.files) CHECK((read_bytes(plain.path() / file.filename()) == read_bytes(file)));
  return extract(store.view(), {}, [](Bytes) {}).transactions;
}

}  // namespace

TEST_CASE("logs that MariaDB 10.11 wrote, with compressed statements, XA and no checksums, are sound") {
  // Its SHOW BINLOG EVENTS listed 15 GTID events.
  CHECK(round_trip(data_directory / "mariadb", {"ok", "ok", "ok"}) == 15);
}

TEST_CASE("a log laid out as MySQL 5.0 did, without checksums, GTIDs or true positions, is sound") {
  std::string version = "5.0.96-log";
  version.resize(50);
  std::string sizes(18, '\0');
  sizes[14] = 57 + 18;
  const std::string format = std::string("\4\0", 2) + version + std::string(4, '\0') + '\x13' + sizes;
  const std::string file_id(4, '\1');
  const std::vector<OwnedEvent> events{{{EventType::format_description, 1, 1, 98}, to_bytes(format)},
                                       query_event("CREATE TABLE t (a INT)"),
                                       query_event("BEGIN"),
                                       query_event("INSERT INTO t VALUES (1)"),
                                       query_event("COMMIT"),
                                       {{EventType::intvar}, to_bytes(std::string(9, '\1'))},
                                       query_event("INSERT INTO t VALUES (NULL)"),
                                       {{EventType{17}}, to_bytes(file_id + "rows of a LOAD DATA that fails")},
                                       {{EventType{11}}, to_bytes(file_id)},
                                       {{EventType{200}}, to_bytes("of a type that nobody knows")},
                                       {{EventType::stop}, {}}};
  std::string log(binlog::plain_magic);
  for (const OwnedEvent& event : events) log += to_text(event.view().bytes());
  const TempDir directory;
  write_bytes(directory / "old.000001", log);
  CHECK(round_trip(directory.path(), {"ok"}) == 4);
}

}  // namespace binvault::test

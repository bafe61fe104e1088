// Logs of binlog version 4 from servers other than a recent MySQL.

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

// In each of these, SHOW BINLOG EVENTS listed 9 GTID events, and `gtid_executed` was as below.

TEST_CASE("logs that MySQL 5.7.20 wrote, with XA, statements, and GTIDs only after a restart, are sound") {
  const Path logs = data_directory / "mysql-5.7";
  CHECK(round_trip(logs, {"ok", "ok", "ok"}) == 9);
  CHECK(verify(logs, nullptr).gtid_executed.to_string() == "3131b585-fee7-11f1-9092-02fc00000001:1-2");
}

TEST_CASE("logs that MySQL 8.0.33 wrote under two master keys open with its keyring_file, and are sound") {
  const Path logs = data_directory / "mysql-8.0";
  const auto keyring = open_keyring(logs / "keyring");
  CHECK(verify(logs, keyring.get()).gtid_executed.to_string() == "30e476e9-fee7-11f1-ac21-02fc00000001:1-9");
  const TempDir plain;
  CHECK(decrypt_to(logs, plain.path(), {keyring.get()}).ok());
  CHECK(round_trip(plain.path(), {"ok", "ok", "ok"}) == 9);
}

}  // namespace binvault::test

#include <nlohmann/json.hpp>

#include "base/text.h"
#include "crypto/primitives.h"
#include "support/fixtures.h"
#include "support/test.h"

namespace binvault::test {

TEST_CASE("logs that MySQL wrote match their expected.json, before and after a trip through encrypt") {
  const std::string name = GENERATE("basic", "clone", "crashed", "event-kinds", "mixed", "no-gtid-no-checksum",
                                    "online-rotation", "relay", "startup-rotation");
  INFO(name);
  const Path original = data_directory / "mysql" / name;
  const auto expected = nlohmann::json::parse(read_bytes(original / "expected.json"));
  const auto mysql_keys = open_keyring(original / "keyring.json");
  const Store store;
  CHECK(encrypt_to(original, store.directory.path(), *store.keyring, {mysql_keys.get()}).ok());

  for (const auto& [directory, keyring] :
       {std::pair<Path, std::shared_ptr<Keyring>>(original, mysql_keys), {store.directory.path(), store.keyring}}) {
    const Report report = verify(directory, keyring.get());
    CHECK(report.gtid_executed.to_string() == expected["gtid_executed"].get<std::string>());
    CHECK(LogView::open(directory, keyring).gtid_executed() == report.gtid_executed);
    REQUIRE(report.files.size() == expected["files"].size());
    for (std::size_t i = 0; i < report.files.size(); ++i) {
      const auto& file = expected["files"][i];
      INFO(report.files[i].message);
      CHECK(report.files[i].name == file["name"].get<std::string>());
      CHECK(report.files[i].events == file["events"].get<std::uint64_t>());
      CHECK(report.files[i].status == (file["in_use"].get<bool>() ? FileStatus::in_use : FileStatus::ok));
      std::string plain;
      CHECK(
          decrypt(directory / report.files[i].name, keyring.get(), [&](Bytes bytes) { plain += to_text(bytes); }).ok());
      CHECK(to_hex(crypto::sha256(to_bytes(plain))) == file["plain_sha256"].get<std::string>());
    }
  }
}

TEST_CASE("MySQL's transactions keep every byte but their positions and checksums on the way through a session") {
  const std::string name = GENERATE("basic", "event-kinds", "mixed");
  const Path original = data_directory / "mysql" / name;
  const LogView source = LogView::open(original, open_keyring(original / "keyring.json"));
  const auto contents = [](Reader reader) {
    Strings events;
    for (const Event& event : reader) {
      if (reader.boundary() == Boundary::outside) continue;
      events.push_back(to_hex(event.bytes().first(13)) + std::to_string(event.flags()) + to_hex(event.body()));
    }
    return events;
  };

  const Store store;
  Log log = store.open();
  Session session = log.session();
  Reader reader = source.read_from({});
  for (const Event& event : reader) {
    if (event.type() == EventType::format_description) log.rotate(event);
    if (reader.boundary() != Boundary::outside) session.append(event);
    if (reader.boundary() == Boundary::ends) session.commit();
  }
  CHECK(contents(log.read_from({})) == contents(source.read_from({})));
  CHECK(store.verify().ok());
  CHECK(log.view().gtid_executed() == source.gtid_executed());
}

TEST_CASE("a writer takes over MySQL's directory, crashed or not, and keeps all that it has") {
  const std::string name = GENERATE("basic", "crashed", "no-gtid-no-checksum", "relay");
  INFO(name);
  const TempDir directory(name);
  const auto keyring =
      create_keyring(directory / "keys.db", std::nullopt, open_keyring(directory / "keyring.json").get());
  const Strings before = rows_in(directory.path(), keyring);
  const GtidSet executed = verify(directory.path(), keyring.get()).gtid_executed;
  const LogKind kind = name == "relay" ? LogKind::relay : LogKind::binary;

  Log log =
      Log::open(directory.path(), {.keyring = keyring, .binary_log = name != "relay", .relay_log = name == "relay"});
  CHECK(log.view(kind).gtid_executed() == executed);
  CHECK(rows_of(log.view(kind).read_from({})) == before);
  log.close();
  const Strings statuses = statuses_of(verify(directory.path(), keyring.get()));
  CHECK(statuses == Strings(statuses.size(), "ok"));
}

}  // namespace binvault::test

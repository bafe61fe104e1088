#include "binlog/storage/index.h"

#include "io/files.h"
#include "support/fixtures.h"
#include "support/simulated_disk.h"
#include "support/test.h"

namespace binvault::test {
namespace {

Strings names_listed(const std::string& text) { return binlog::names_of(binlog::parse_index(to_bytes(text), "index")); }

std::string index_of(const Strings& names) {
  std::string text;
  for (const std::string& name : names) text += "./" + name + '\n';
  return text;
}

}  // namespace

TEST_CASE("an index's last line counts once its name is whole") {
  const std::string first = "./binlog.000009\n";
  const std::string next = "./binlog.000010";
  const std::string zeros(GENERATE(0U, 1U, 16U), '\0');
  for (std::size_t size = 0; size < next.size(); ++size) {
    CHECK(names_listed(first + next.substr(0, size) += zeros) == Strings{"binlog.000009"});
  }
  CHECK(names_listed(first + next + zeros) == Strings{"binlog.000009", "binlog.000010"});
  CHECK(names_listed(first + "./binlog.000020") == Strings{"binlog.000009", "binlog.000020"});
  CHECK_FAILS(names_listed(first + "./bin\n"), damaged, "names no log");
}

TEST_CASE("recovery takes a torn line out of the index, since MySQL would trip over it") {
  const Store store;
  Log log = store.open();
  log.rotate();
  log.close();
  write_bytes(store.directory / "binlog.index", index_of({"binlog.000001"}) + std::string(16, '\0'));
  recover(store.directory.path(), store.keyring.get());
  CHECK(read_bytes(store.directory / "binlog.index") == index_of({"binlog.000001"}));
}

TEST_CASE("few rotations write the whole index") {
  SimulatedDisk disk;
  Log log = Log::open(SimulatedDisk::root, {.encryption = false});
  const Path path = SimulatedDisk::root / "binlog.index";
  int whole = 0;
  for (int i = 0; i < 100; ++i) {
    log.rotate();
    const std::string index = read_bytes(path);
    REQUIRE(index == index_of(names_in(log.view())));
    whole += disk.ever_wrote(index) ? 1 : 0;
  }
  CHECK(whole == 3);  // One for each new sector.
}

TEST_CASE("a rotation mends an index that was changed, and spares a snapshot's link to it") {
  const Store store;
  const TempDir elsewhere;
  const Path path = store.directory / "binlog.index";
  Log log = store.open();
  std::filesystem::create_hard_link(path, elsewhere / "link");
  log.rotate();
  CHECK(read_bytes(elsewhere / "link") == index_of({"binlog.000001"}));
  write_bytes(path, "");
  log.rotate();
  CHECK(read_bytes(path) == index_of(names_in(log.view())));
  std::filesystem::remove(path);
  log.rotate();
  CHECK(read_bytes(path) == index_of(names_in(log.view())));
}

}  // namespace binvault::test

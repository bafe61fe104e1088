// Logs that have lost whole events, which no checksum shows.

#include "support/fixtures.h"
#include "support/test.h"

namespace binvault::test {
namespace {

std::uint64_t transactions_in(const LogView& logs) {
  return extract(logs, {}, [](Bytes) {}).transactions;
}

/// Each event boundary, outside the newest file, that has the end of a transaction after it in its file.
std::vector<Position> lossy_cuts(const LogView& logs) {
  std::vector<Position> cuts;
  std::size_t lossy = 0;  // The cuts after these have no transaction's end behind them yet.
  std::size_t place = 0;  // Of the event in its file.
  const std::string newest = logs.end().file;
  Reader reader = logs.read_from({});
  for (const Event& event : reader) {
    if (reader.file() == newest) break;
    place = reader.offset() == Position{}.offset ? 0 : place + 1;
    if (place == 0) cuts.resize(lossy);
    // Without GTIDs, a file that is cut just before its first transaction looks like an empty one.
    if (place != 2 || event.type() != EventType::anonymous_gtid) cuts.push_back({reader.file(), reader.offset()});
    if (reader.boundary() == Boundary::ends) lossy = cuts.size();
  }
  cuts.resize(lossy);
  return cuts;
}

}  // namespace

TEST_CASE("verify and extract both notice a file that has lost transactions at any event's boundary") {
  for (const char* name : {"basic", "no-gtid-no-checksum", "relay"}) {
    const TempDir directory(name);
    const auto keyring = open_keyring(directory / "keyring.json");
    const auto logs = [&] { return LogView::open(directory.path(), keyring); };
    const std::vector<Position> cuts = lossy_cuts(logs());
    REQUIRE(verify(directory.path(), keyring.get()).ok());
    REQUIRE(transactions_in(logs()) > 5);
    REQUIRE(cuts.size() > 10);

    for (const Position& cut : cuts) {
      INFO(name << ", cut at " << cut.file << ':' << cut.offset);
      const std::string sound = read_bytes(directory / cut.file);
      write_bytes(directory / cut.file,
                  sound.substr(0, sound.size() - inspect(directory / cut.file).plain_size + cut.offset));
      CHECK(!verify(directory.path(), keyring.get()).ok());
      CHECK_THROWS_AS(transactions_in(logs()), Error);
      write_bytes(directory / cut.file, sound);
    }
  }
}

}  // namespace binvault::test

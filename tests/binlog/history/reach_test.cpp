// Whether logs reach a stop: a copy that may lack a transaction always says so, and one that is known whole never does.

#include "binlog/history/reach.h"

#include <random>

#include "base/cat.h"
#include "base/text.h"
#include "base/wire.h"
#include "binlog/storage/log_storage.h"
#include "support/fixtures.h"
#include "support/simulated_disk.h"
#include "support/test.h"

namespace binvault::test {
namespace {

std::chrono::sys_seconds reach_time(std::uint32_t time) { return std::chrono::sys_seconds(std::chrono::seconds(time)); }

void note_complete(const Path& directory, Keyring* keyring, const Position& end, std::uint32_t time) {
  binlog::history::record_complete(binlog::LogFile::open(directory / end.file, keyring), end.offset, reach_time(time));
}

TEST_CASE("a stop warns exactly when it lies past the last moment that a copy is known to cover") {
  const bool is_long = std::getenv("BINVAULT_LONG") != nullptr;
  for (std::uint32_t seed = 0; seed < (is_long ? 3000U : 40U); ++seed) {
    CAPTURE(seed);
    std::mt19937 random(seed);
    const SimulatedDisk disk;
    const Path directory = SimulatedDisk::root / "logs";
    const auto keyring = std::make_shared<MemoryKeyring>();
    const LogOptions options{.keyring = keyring, .encryption = seed % 3 != 0};
    std::uint32_t now = 1000;
    std::uint32_t covered = 0;
    std::int64_t last_number = 0;
    std::optional<Log> log = Log::open(directory, options);
    for (int step = 0; step < 12; ++step) {
      now += 1 + random() % 5;
      switch (step == 0 ? 0 : random() % 5) {
        case 0: {
          Session session = log->session();
          commit_row(session, "row", ++last_number, covered = now);
          break;
        }
        case 1: note_complete(directory, keyring.get(), log->view().end(), covered = now); break;
        case 2: log->rotate(); break;
        case 3:
          // A restart stamps its files with today's time, and has heard nothing from the source.
          log.reset();
          log = Log::open(directory, options);
          break;
        default: break;
      }
    }
    // This record speaks of bytes that the copy lacks, as a stale copy's may.
    if (seed % 4 == 0) {
      const Position end = log->view().end();
      Buffer content;
      WireWriter out(content);
      out.number(std::uint32_t{1});
      out.number(end.offset + 1000);
      out.number(std::uint64_t{now + 50});
      binlog::save_record(binlog::LogFile::open(directory / end.file, keyring.get()), "complete", now + 50,
                          content.bytes());
    }
    log.reset();

    const LogView logs = LogView::open(directory, keyring);
    for (const std::uint32_t stop : {covered - 1, covered, covered + 1, now + 20}) {
      CAPTURE(stop, covered);
      Selection selection{.stop_time = reach_time(stop)};
      CHECK(extract(logs, selection, [](Bytes) {}).warnings.size() == (stop > covered ? 1 : 0));
      CHECK(logs.shortfall(selection).has_value() == (stop > covered));
      selection.require_stop = true;
      if (stop <= covered) continue;
      CHECK_FAILS(extract(logs, selection, [](Bytes) { FAIL("there was output"); }), not_found, local_time(covered));
      CHECK_FAILS(logs.read(selection), not_found, "do not reach the stop time");
    }
    CHECK_FALSE(logs.shortfall({.include = source_gtids(cat("1-", last_number))}));
    const Selection too_far{.include = source_gtids(cat("1-", last_number + 1)), .require_stop = true};
    CHECK_FAILS(logs.read(too_far), not_found, cat("do not reach ", source_gtids(cat(last_number + 1)).to_string()));
  }
}

TEST_CASE("only the newest record of completeness is kept") {
  const Store store;
  const Log log = store.open();
  for (const std::uint32_t time : {2000U, 3000U})
    note_complete(store.directory.path(), store.keyring.get(), log.view().end(), time);
  const auto records = binlog::directory_storage(store.directory.path())->list_records("complete");
  REQUIRE(records.size() == 1);
  CHECK(records[0].number == 3000);
}

TEST_CASE("a record of completeness is read in version 1, and refused in a later one") {
  std::string content = read_bytes(data_directory / "formats/v1/complete.content");
  CHECK(binlog::history::decode_complete(to_bytes(content), "it") ==
        std::pair(std::uint64_t{4711}, reach_time(1'700'000'000)));
  content[0] = 2;
  CHECK_FAILS(binlog::history::decode_complete(to_bytes(content), "it"), unsupported, "newer binvault");
}

}  // namespace
}  // namespace binvault::test

#include <random>

#include "support/fixtures.h"
#include "support/simulated_disk.h"
#include "support/test.h"

namespace binvault::test {
namespace {

/// A log on a simulated disk, whose spill files can be read.
struct SpillingLog {
  SimulatedDisk disk;
  Log log = Log::open(SimulatedDisk::root, {.keyring = std::make_shared<MemoryKeyring>(),
                                            .transaction_cache = {.size = 256, .max_size = 100'000}});
  Session session = log.session();
  const std::string row = std::string(4000, 'x');

  std::string spilled() { return disk.nameless_files().at(0); }
  void begin() { session.append(query_event("BEGIN")); }
  void end() {
    session.append(xid_event(1));
    session.commit();
  }
};

/// Equal plain text under one keystream would agree in every byte. Under two, about one in 256 does.
bool share_keystream(const std::string& a, const std::string& b) {
  REQUIRE(a.size() == b.size());
  for (std::size_t at = 0; at + 8 <= a.size(); ++at) {
    if (a.compare(at, 8, b, at, 8) == 0) return true;
  }
  return false;
}

}  // namespace

TEST_CASE_METHOD(SpillingLog, "a transaction that fits in memory makes no spill file") {
  commit_row(session, "small");
  CHECK(disk.nameless_files().empty());
  CHECK(log.cache_counters(CacheKind::transaction).use == 1);
  CHECK(log.cache_counters(CacheKind::transaction).disk_use == 0);
}

TEST_CASE_METHOD(SpillingLog, "two transactions spill no plain text and share no keystream") {
  std::array<std::string, 2> files;
  for (std::string& file : files) {
    begin();
    session.append(row_event(row));
    file = spilled();
    end();
    CHECK(spilled().empty());
  }
  CHECK(files[0].size() > row.size());
  CHECK(!share_keystream(files[0], files[1]));
  CHECK(!disk.ever_wrote("xxxxxxxx"));
  CHECK(!disk.ever_wrote("BEGIN"));
  CHECK(log.cache_counters(CacheKind::transaction).disk_use == 2);
  CHECK(rows_of(log.read_from({})) == Strings{row, row});
}

TEST_CASE_METHOD(SpillingLog, "a savepoint rollback never reuses keystream") {
  begin();
  session.append(row_event(row));
  const std::size_t kept = spilled().size();
  const Savepoint mark = session.savepoint();
  session.append(row_event(row));
  const std::string before = spilled();
  session.rollback_to(mark);
  session.append(row_event(row));
  CHECK(share_keystream(before.substr(0, kept), spilled().substr(0, kept)));
  CHECK(!share_keystream(before.substr(kept), spilled().substr(kept)));
  end();
  CHECK(rows_of(log.read_from({})) == Strings{row, row});
}

TEST_CASE_METHOD(SpillingLog, "a spill follows the switch, and is encrypted from the moment that it goes on") {
  log.set_encryption(false);
  begin();
  session.append(row_event(row));
  CHECK(spilled().ends_with(row));
  log.set_encryption(true);
  session.append(row_event(std::string(4000, 'y')));
  end();
  CHECK(!disk.ever_wrote("yyyyyyyy"));
  CHECK(rows_of(log.read_from({})) == Strings{row, std::string(4000, 'y')});
}

TEST_CASE_METHOD(SpillingLog, "a full cache or a full spill disk fails that transaction alone") {
  Session other = log.session();
  other.append(query_event("BEGIN"));
  other.append(row_event("other"));
  begin();
  if (GENERATE(true, false)) {
    CHECK_FAILS(session.append(row_event(std::string(100'000, 'x'))), cache_full, "maximum of 100000");
  } else {
    disk.fail_at(1, SimulatedDisk::Fault::no_space);
    CHECK_FAILS(session.append(row_event(row)), io, "No space left");
    disk.heal();
  }
  CHECK_FAILS(session.append(xid_event(1)), invalid_argument, "roll it back");
  CHECK_FAILS(session.commit(), invalid_argument, "has failed");
  other.append(xid_event(1));
  other.commit();
  commit_row(session, row);
  CHECK(rows_of(log.read_from({})) == Strings{"other", row});
}

TEST_CASE("random appends, savepoints, rollbacks, spills and commits match a plain vector") {
  for (std::uint32_t seed = 0; seed < 40; ++seed) {
    INFO("seed " << seed);
    std::mt19937 random(seed);
    const SimulatedDisk disk;
    Log log = Log::open(SimulatedDisk::root, {.keyring = std::make_shared<MemoryKeyring>(),
                                              .max_file_size = 50'000,
                                              .checksums = seed % 4 != 0,
                                              .transaction_cache = {.size = std::size_t{1} << (seed % 14)}});
    Session session = log.session();
    Strings committed;
    Strings open;
    std::vector<std::pair<Savepoint, std::size_t>> marks;
    session.append(query_event("BEGIN"));
    for (int step = 0; step < 300; ++step) {
      const auto choice = random() % 100;
      if (choice < 55) {
        std::string row(random() % (choice == 0 ? 300'000 : 700), ' ');
        for (std::size_t i = 0; i < row.size(); i += 7) row[i] = static_cast<char>(random());
        session.append(row_event(open.emplace_back(row)));
      } else if (choice < 70) {
        marks.emplace_back(session.savepoint(), open.size());
      } else if (choice < 85 && !marks.empty()) {
        marks.resize(random() % marks.size() + 1);
        session.rollback_to(marks.back().first);
        open.resize(marks.back().second);
      } else if (choice < 88) {
        log.set_encryption(!log.encryption());
      } else {
        if (choice < 97) {
          session.append(xid_event(1));
          session.commit();
          committed.insert(committed.end(), open.begin(), open.end());
        }
        session.rollback();
        session.append(query_event("BEGIN"));
        open.clear();
        marks.clear();
      }
    }
    REQUIRE((rows_of(log.read_from({})) == committed));
  }
}

TEST_CASE("a spill file on its own gives back what it took, from any offset") {
  const TempDir directory;
  SpillFile file(directory.path());
  file.append(to_bytes("first block, "));
  file.append(to_bytes("dropped"));
  file.truncate(13);
  file.append(to_bytes("second block"));
  std::array<std::uint8_t, 64> out{};
  CHECK(to_text(Bytes(out).first(file.read(6, out))) == "block, second block");
  CHECK(snapshot(directory.path()).empty());
}

}  // namespace binvault::test

#include <algorithm>
#include <set>
#include <thread>

#include "base/cat.h"
#include "binlog/write/group_commit_delay.h"
#include "io/files.h"
#include "support/fixtures.h"
#include "support/simulated_disk.h"
#include "support/test.h"

namespace binvault::test {
namespace {

using namespace std::chrono_literals;

/// Reads until it has `count` rows, or for as long as the test goes on.
Strings follow(Reader reader, std::size_t count) {
  Strings rows;
  do {
    std::ranges::move(rows_of(reader), std::back_inserter(rows));
  } while (rows.size() < count && reader.wait(60s));
  return rows;
}

}  // namespace

TEST_CASE("32 writers with readers, rotation, purge, key rotation and the switch keep every commit in order") {
  constexpr int writers = 32;
  constexpr int commits = 60;
  Store store;
  store.options.relay_log = true;
  store.options.max_file_size = 400'000;
  store.options.transaction_cache.size = 1024;
  store.options.sync_every = GENERATE(1, 0, 7);
  Log log = store.open();
  const auto row = [](int writer, int number) {
    return std::to_string(writer) + ":" + std::to_string(number) +
           std::string(number == 30 && writer < 4 ? 600'000 : number * 40, '.');
  };

  std::array<Strings, 3> seen;
  std::atomic<int> running = writers;
  std::atomic<std::int64_t> relayed = 0;
  {
    std::vector<std::jthread> threads;
    threads.reserve(writers + seen.size() + 2);
    for (Strings& rows : seen) {
      threads.emplace_back(
          [&rows, reader = log.read_from({})]() mutable { rows = follow(std::move(reader), writers * commits); });
    }
    for (int writer = 0; writer < writers; ++writer) {
      threads.emplace_back([&, writer] {
        Session session = log.session();
        for (int number = 0; number < commits; ++number) {
          for (const OwnedEvent& event : transaction(row(writer, number))) session.append(event);
          number % 3 == 2 ? session.queue_commit() : session.commit();
        }
        --running;
      });
    }
    threads.emplace_back([&] {
      for (; running > 0; log.flush()) relay_row(log, "relayed", ++relayed);
    });
    threads.emplace_back([&] {
      do {
        log.rotate();
        log.set_encryption(false);
        log.purge({.keep_size = 0});
        log.set_encryption(true);
        log.rotate_master_key();
        static_cast<void>(log.view().files());
        static_cast<void>(log.view().gtid_purged());
      } while (running > 0);
    });
  }

  REQUIRE(seen[0].size() == writers * commits);
  CHECK((seen[1] == seen[0] && seen[2] == seen[0]));
  std::array<int, writers> next{};
  for (const std::string& found : seen[0]) {
    const int writer = std::stoi(found);
    REQUIRE((found == row(writer, next.at(writer)++)));
  }
  CHECK(log.view().gtid_executed() ==
        GtidSet::parse(log.uuid().to_string() + ":1-" + std::to_string(writers * commits)));
  CHECK(std::ssize(rows_of(log.view(LogKind::relay).read_from({}))) == relayed);
  log.close();
  CHECK(store.verify().ok());
}

TEST_CASE("a reader of the directory follows a writer across files and key rotations") {
  constexpr int count = 200;
  Store store;
  store.options.max_file_size = 4000;
  Log log = store.open();
  Strings expected;
  Strings seen;
  {
    const std::jthread follower(
        [&, reader = store.view().read_from({})]() mutable { seen = follow(std::move(reader), count); });
    Session session = log.session();
    for (int number = 0; number < count; ++number) {
      commit_row(session, expected.emplace_back(std::to_string(number)));
      if (number % 40 == 0) log.rotate_master_key();
    }
  }
  CHECK(seen == expected);
}

TEST_CASE("closing a log under its writers keeps exactly the commits that returned") {
  const Store store;
  Log log = store.open();
  std::atomic<std::size_t> acknowledged = 0;
  {
    std::vector<std::jthread> threads(8);
    for (std::jthread& thread : threads) {
      thread = std::jthread([&, session = log.session()]() mutable {
        try {
          for (;; ++acknowledged) commit_row(session, "row");
        } catch (const Error&) {  // NOLINT(bugprone-empty-catch): the log is closed.
        }
      });
    }
    follow(log.read_from({}), 100);
    log.close();
  }
  CHECK(store.rows().size() == acknowledged);
}

TEST_CASE("every commit that returned to any of 16 threads survives a power cut among them") {
  for (std::uint32_t seed = 0; seed < 20; ++seed) {
    SimulatedDisk disk;
    const LogOptions options{.keyring = std::make_shared<MemoryKeyring>(), .max_file_size = 20'000};
    std::vector<Strings> acknowledged(16);
    {
      Log log = Log::open(SimulatedDisk::root, options);
      disk.fail_at(100 + seed * 7, SimulatedDisk::Fault::halt);
      std::vector<std::jthread> threads;
      threads.reserve(acknowledged.size());
      for (Strings& rows : acknowledged) {
        threads.emplace_back([&, session = log.session()]() mutable {
          try {
            for (std::string row;; rows.push_back(row)) {
              commit_row(session,
                         row = std::to_string(&rows - acknowledged.data()) + ":" + std::to_string(rows.size()));
            }
          } catch (const Error&) {  // NOLINT(bugprone-empty-catch): the disk has stopped.
          }
        });
      }
    }
    REQUIRE(disk.heal());
    disk.cut_power(SimulatedDisk::Loss::some, seed);
    const Strings found = rows_of(Log::open(SimulatedDisk::root, options).read_from({}));
    const std::set<std::string> kept(found.begin(), found.end());
    for (const Strings& rows : acknowledged)
      REQUIRE(std::ranges::all_of(rows, [&](const auto& row) { return kept.contains(row); }));
  }
}

TEST_CASE("a large file that two threads decrypt comes back byte for byte, damaged or not") {
  Store store;
  store.options = {.encryption = false, .sync_every = 0};
  Log log = store.open();
  Session session = log.session();
  for (std::size_t i = 0; i < 300; ++i)
    commit_row(session, std::string(i == 100 ? 1'500'000 : i * 97, static_cast<char>(i)));
  log.close();
  const bool damaged = GENERATE(false, true);
  if (damaged) flip_bit(store.directory / "binlog.000001", 3'000'000);

  const TempDir copy;
  CHECK(encrypt_to(store.directory.path(), copy.path(), *store.keyring, {}).ok() == !damaged);
  std::string plain;
  CHECK(decrypt(copy / "binlog.000001", store.keyring.get(), [&](Bytes bytes) { plain += to_text(bytes); }).ok() ==
        !damaged);
  CHECK((plain == read_bytes(store.directory / "binlog.000001")));
}

TEST_CASE("verify reports the same with any number of jobs, and tells its progress on the caller's thread") {
  Store store;
  store.options.sync_every = 0;
  store.options.relay_log = true;
  Log log = store.open();
  Session session = log.session();
  for (std::int64_t number = 1; number <= 60; ++number) {
    commit_row(session, std::string(40'000, 'r'), number);
    // Every other relay log begins inside a transaction.
    for (const OwnedEvent& event : transaction(std::string(40'000, 'r'), number)) {
      if (event.view().type() == EventType::xid && number % 20 == 10) log.rotate(LogKind::relay);
      log.append_relay(event);
    }
    if (number % 20 == 0) log.rotate(LogKind::relay);
    if (number % 10 == 0) log.rotate();
  }
  log.close();
  if (GENERATE(false, true)) remove_manifests(store.directory.path());
  const bool sound = GENERATE(true, false);
  if (!sound) {
    flip_bit(store.directory / "binlog.000002", 300'000);
    std::filesystem::remove(store.directory / "binlog.000004");
    flip_bit(store.directory / "relay.000003", 300'000);
  }

  const auto findings = [&](unsigned jobs) {
    const Progress progress = [caller = std::this_thread::get_id()](std::uint64_t, std::uint64_t) {
      REQUIRE(std::this_thread::get_id() == caller);
    };
    const Report report = verify(store.directory.path(), store.keyring.get(), progress, {}, jobs);
    CHECK(report.ok() == sound);
    Strings all = report.warnings;
    all.insert(all.end(), {report.head, report.gtid_executed.to_string()});
    for (const FileReport& file : report.files) {
      all.push_back(cat(file.name, ' ', to_string(file.status), ' ', file.events, ' ', file.gtids.to_string(), ' ',
                        file.plain_size, ' ', file.authenticated ? "authenticated " : "", file.message));
    }
    return all;
  };
  for (const unsigned jobs : {0U, 2U, 16U}) CHECK(findings(jobs) == findings(1));
}

TEST_CASE("a key rotation of many files leaves each under the new key after a power cut, or names it") {
  constexpr std::size_t files = 100;
  SimulatedDisk disk;
  const auto keyring = std::make_shared<MemoryKeyring>();
  const Path directory = SimulatedDisk::root / "logs";
  {
    Log log = Log::open(directory, {.keyring = keyring});
    for (std::size_t made = 1; made < files; ++made) log.rotate();
  }
  std::size_t left_in_doubt = 0;
  for (std::uint64_t call = 0, reached = 1; reached != 0; call += 23) {
    CAPTURE(call);
    disk.fail_at(call, SimulatedDisk::Fault::io_error);
    std::optional<KeyRotation> rotation;
    try {
      rotation = rotate_master_key(directory, *keyring);
    } catch (const Error& error) {
      CHECK(error.code() == ErrorCode::io);
    }
    reached = disk.heal() ? 1 : 0;
    disk.cut_power(SimulatedDisk::Loss::all, 0);
    if (rotation) {
      CHECK(rotation->rewrapped + rotation->problems.size() == files);
      std::size_t under_new_key = 0;
      for (const LogSet& set : find_logs(directory)) {
        for (const Path& file : set.files) under_new_key += inspect(file).key_id == rotation->key_id ? 1 : 0;
      }
      CHECK(under_new_key >= rotation->rewrapped);
      if (!rotation->problems.empty() && io::exists(directory / "binvault.rewrap")) ++left_in_doubt;
    }
    recover(directory, keyring.get());
    CHECK(verify(directory, keyring.get()).ok());
  }
  CHECK(left_in_doubt >= files / 23);
}

TEST_CASE("a leader expects back the threads of the last sync, and ever more seldom if they do not come") {
  std::mutex mutex;
  std::unique_lock lock(mutex);
  binlog::GroupCommitDelay muster;
  // Gives whether the leader had to wait.
  const auto group_of = [&](int threads) {
    while (threads-- > 0) static_cast<void>(muster.join());
    const bool waits = muster.expects_more();
    muster.close_group(lock);
    muster.note_sync(1h);
    return waits;
  };
  for (const int threads : {3, 1, 8, 8, 9}) CHECK(!group_of(threads));
  CHECK(group_of(8));

  int waits = 0;
  for (int group = 0; group < 1000; ++group) waits += group_of(2000 - group) ? 1 : 0;
  CHECK(waits >= 3);
  CHECK(waits <= 12);
}

TEST_CASE("a stop request ends a reader's wait") {
  const Store store;
  const Log log = store.open();
  Reader reader = log.read_from({});
  while (reader.wait(0ms)) static_cast<void>(rows_of(reader));
  bool more = true;
  std::jthread([&](const std::stop_token& stop) {
    more = reader.wait(std::chrono::milliseconds::max(), stop);
  }).request_stop();
  CHECK(!more);
}

}  // namespace binvault::test

#include "binlog/format/control_events.h"
#include "binlog/format/gtid_event.h"
#include "support/fixtures.h"
#include "support/simulated_disk.h"
#include "support/test.h"

namespace binvault::test {
namespace {

using Clocks = std::vector<std::pair<std::int64_t, std::int64_t>>;

void commit_with_clock(Session& session, std::int64_t last_committed, std::int64_t sequence) {
  auto fields = binlog::GtidFields::originate(std::nullopt);
  fields.last_committed = last_committed;
  fields.sequence = sequence;
  Buffer body;
  fields.encode(body);
  session.append(OwnedEvent({fields.type()}, body.bytes()));
  commit_row(session, "row");
}

Clocks clocks_in(const Log& log) {
  Clocks clocks;
  for (const Event& event : log.read_from({})) {
    if (!binlog::is_gtid_event(event.type())) continue;
    const auto fields = binlog::GtidFields::decode(event);
    clocks.emplace_back(fields.last_committed, fields.sequence);
  }
  return clocks;
}

Strings types_in(Reader reader) {
  Strings types;
  for (const Event& event : reader) types.emplace_back(type_name(event.type()));
  return types;
}

}  // namespace

TEST_CASE_METHOD(Store, "files begin and end as MySQL's do, and only the last is flagged in use") {
  Log log = open();
  Session session = log.session();
  const Position end = commit_row(session, "a");
  CHECK(end == log.view().end());
  CHECK(end.offset == inspect(directory / end.file).plain_size);
  log.rotate();
  CHECK(statuses_of(verify()) == Strings{"ok", "in_use"});
  log.close();
  CHECK(statuses_of(verify()) == Strings{"ok", "ok"});
  CHECK(types_in(view().read_from({})) == Strings{"Format_desc", "Previous_gtids", "Gtid", "Query", "Write_rows", "Xid",
                                                  "Rotate", "Format_desc", "Previous_gtids", "Stop"});
  CHECK(read_bytes(directory / "binlog.index") == "./binlog.000001\n./binlog.000002\n");
  CHECK_FAILS(commit_row(session, "b"), invalid_argument, "closed");
}

TEST_CASE_METHOD(Store,
                 "a commit keeps the caller's GTID or assigns the next, and writes none twice, even after a restart") {
  for (int start = 0; start < 2; ++start) {
    Log log = open();
    Session session = log.session();
    commit_row(session, "given", 7);
    commit_row(session, "given again", 7);
    commit_row(session, "own");
    CHECK(session.last_gtid() == Gtid{log.uuid(), start + 1});
  }
  CHECK(rows() == Strings{"given", "own", "own"});
}

TEST_CASE_METHOD(Store, "a caller's logical clocks are kept while they rise, and then become serial for that file") {
  Log log = open();
  Session session = log.session();
  for (const auto& [last, sequence] : Clocks{{0, 1}, {0, 2}, {1, 5}, {0, 1}, {0, 9}})
    commit_with_clock(session, last, sequence);
  log.rotate();
  commit_with_clock(session, 3, 10);
  commit_row(session, "own");
  CHECK(clocks_in(log) == Clocks{{0, 1}, {0, 2}, {1, 5}, {5, 6}, {6, 7}, {3, 10}, {10, 11}});
}

TEST_CASE_METHOD(Store, "a GTID event gives its transaction's exact size, wherever the encoding of that grows") {
  options.sync_every = 0;
  options.checksums = GENERATE(true, false);
  Log log = open();
  Session session = log.session();
  std::int64_t number = 0;
  for (const std::size_t base : {0, 16'100, 65'250}) {
    for (std::size_t size = base; size < base + 150; ++size) {
      commit_row(session, std::string(size, 'x'));
      session.append(gtid_event({source_uuid, ++number, "tag"}));
      commit_row(session, std::string(size, 'x'));
    }
  }
  Reader reader = log.read_from({});
  std::uint64_t promised_end = 0;
  for (const Event& event : reader) {
    if (reader.boundary() == Boundary::begins)
      promised_end = reader.offset() + binlog::GtidFields::decode(event).transaction_size;
    if (reader.boundary() == Boundary::ends) REQUIRE(event.next_position() == promised_end);
  }
}

TEST_CASE_METHOD(Store, "a file ends with the transaction that reaches its size") {
  options.max_file_size = 1000;
  Log log = open();
  Session session = log.session();
  CHECK(commit_row(session, "small").file == "binlog.000001");
  CHECK(commit_row(session, std::string(5000, 'x')).file == "binlog.000001");
  CHECK(commit_row(session, "small").file == "binlog.000002");
}

TEST_CASE_METHOD(Store, "commits go on in the same file while the keyring cannot give the key for a new one") {
  options.max_file_size = 100;
  Log log = open();
  Session session = log.session();
  keyring->reachable = false;
  commit_row(session, "a");
  CHECK(commit_row(session, "b").file == "binlog.000001");
  CHECK_FAILS(log.rotate(), bad_keyring, "cannot be reached");
  keyring->reachable = true;
  log.rotate();
  CHECK(rows() == Strings{"a", "b"});
}

TEST_CASE_METHOD(Store, "a session refuses what is not one whole transaction, and writes none of it") {
  Log log = open();
  Session session = log.session();
  session.append(query_event("BEGIN"));
  SECTION("no end") { CHECK_FAILS(session.commit(), invalid_argument, "has no end"); }
  SECTION("two beginnings") { CHECK_FAILS(session.append(query_event("BEGIN")), invalid_argument, "inside another"); }
  SECTION("a file's own event") {
    CHECK_FAILS(session.append(OwnedEvent({EventType::stop}, {})), invalid_argument, "no part");
  }
  SECTION("more after the end") {
    session.append(xid_event(1));
    CHECK_FAILS(session.append(row_event("late")), invalid_argument, "has ended");
  }
  SECTION("a wrong checksum") {
    const OwnedEvent sound({EventType::write_rows}, to_bytes("row"), true);
    std::string bytes(to_text(sound.view().bytes()));
    bytes[20] ^= 1;
    CHECK_FAILS(session.append(Event(to_bytes(bytes), true)), damaged, "checksum");
  }
  SECTION("a savepoint that a rollback dropped") {
    const Savepoint first = session.savepoint();
    const Savepoint second = session.savepoint();
    session.rollback_to(first);
    CHECK_FAILS(session.rollback_to(second), invalid_argument, "savepoint");
  }
  session.rollback();
  commit_row(session, "next");
  CHECK(types_in(log.read_from({})).size() == 6);
}

TEST_CASE_METHOD(Store, "the statement cache is written first, and outlasts a rollback") {
  Log log = open();
  Session session = log.session();
  const auto fill = [&](CacheKind cache, std::string_view row) {
    for (const OwnedEvent& event : transaction(row)) session.append(event, cache);
  };
  fill(CacheKind::transaction, "second");
  fill(CacheKind::statement, "first");
  session.commit();
  fill(CacheKind::transaction, "undone");
  fill(CacheKind::statement, "third");
  session.commit_statement();
  fill(CacheKind::statement, "fourth");
  session.rollback();
  session.commit();
  CHECK(rows() == Strings{"first", "second", "third", "fourth"});
  CHECK(log.cache_counters(CacheKind::statement).use == 3);
}

TEST_CASE("the sync policy is every commit, every N or never") {
  const auto [every, expected] = GENERATE(std::pair(1U, 12U), std::pair(5U, 2U), std::pair(0U, 0U));
  SimulatedDisk disk;
  Log log = Log::open(SimulatedDisk::root, {.encryption = false, .sync_every = every});
  Session session = log.session();
  const std::uint64_t before = disk.file_syncs();
  for (int i = 0; i < 12; ++i) commit_row(session, "row");
  CHECK(disk.file_syncs() - before == expected);
  log.sync();
  disk.cut_power(SimulatedDisk::Loss::all, 0);
  CHECK(rows_in(SimulatedDisk::root, nullptr).size() == 12);
}

TEST_CASE("after a failed sync the log refuses every commit, and readers see none of the failed one") {
  SimulatedDisk disk;
  Log log = Log::open(SimulatedDisk::root, {.encryption = false});
  Session session = log.session();
  commit_row(session, "durable");
  disk.fail_at(1, SimulatedDisk::Fault::io_error);
  CHECK_FAILS(commit_row(session, "written"), io, "Input/output error");
  CHECK_FAILS(commit_row(session, "later"), io, "open it again");
  CHECK(rows_of(log.read_from({})) == Strings{"durable"});
  CHECK_FAILS(log.close(), io, "Input/output error");
}

TEST_CASE_METHOD(Store, "a queued commit reaches readers by itself") {
  Log log = open();
  Session session = log.session();
  for (const OwnedEvent& event : transaction("queued")) session.append(event);
  Reader reader = log.read_from({});
  session.queue_commit();
  Strings seen;
  while (seen.empty() && reader.wait(std::chrono::seconds(60))) seen = rows_of(reader);
  CHECK(seen == Strings{"queued"});
}

TEST_CASE_METHOD(Store, "a second writer is refused until the first closes") {
  Log log = open();
  CHECK_FAILS(open(), locked, "another writer");
  CHECK_FAILS(recover(directory.path(), keyring.get()), locked, "another writer");
  log.close();
  CHECK(open().view().end().file == "binlog.000002");
}

TEST_CASE_METHOD(Store, "the switch starts new binary and relay files, and reuses the first master key") {
  options.encryption = false;
  options.relay_log = true;
  Log log = open();
  CHECK(keyring->list().empty());
  keyring->reachable = false;
  const auto before = snapshot(directory.path());
  CHECK_FAILS(log.set_encryption(true), bad_keyring, "cannot be reached");
  CHECK((!log.encryption() && snapshot(directory.path()) == before));

  keyring->reachable = true;
  for (const bool on : {true, true, false, true}) log.set_encryption(on);
  REQUIRE(keyring->list().size() == 1);
  const std::optional id = keyring->list()[0].id;
  for (const LogKind kind : {LogKind::binary, LogKind::relay}) {
    std::vector<std::optional<std::string>> ids;
    for (const FileInfo& file : log.view(kind).files()) ids.push_back(file.key_id);
    CHECK(ids == decltype(ids){std::nullopt, id, std::nullopt, id});
  }
}

TEST_CASE("options that cannot work are refused before anything is made") {
  const TempDir parent;
  const Path path = parent / "logs";
  CHECK_FAILS(Log::open(path, {}), bad_keyring, "needs a keyring");
  CHECK_FAILS(Log::open(path, {.encryption = false, .binary_name = "../outside"}), invalid_argument, "base name");
  CHECK_FAILS(Log::open(path, {.encryption = false, .rotate_key_at_startup = true}), invalid_argument,
              "encryption is off");
  CHECK_FAILS(Log::open(path, {.encryption = false, .spill_directory = parent / "none"}), not_found, "spill directory");
  CHECK(!std::filesystem::exists(path));
}

TEST_CASE_METHOD(Store, "only an empty log can be told what it begins after") {
  Log log = open();
  log.rotate();
  log.set_gtid_purged(source_gtids("1-9"));
  CHECK(names_in(view()) == Strings{"binlog.000003"});
  CHECK(snapshot(directory.path()).size() == 3);
  CHECK(log.view().gtid_purged() == source_gtids("1-9"));
  CHECK_FAILS(log.set_gtid_purged(source_gtids("1-20")), invalid_argument, "empty");
}

}  // namespace binvault::test

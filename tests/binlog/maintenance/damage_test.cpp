#include <algorithm>

#include "io/files.h"
#include "io/set_aside.h"
#include "support/fixtures.h"
#include "support/simulated_disk.h"
#include "support/test.h"

namespace binvault::test {
namespace {

/// A closed file of one transaction and a crashed one of three, on a simulated disk for speed.
struct Crashed {
  SimulatedDisk disk;
  std::shared_ptr<MemoryKeyring> keyring = std::make_shared<MemoryKeyring>();
  const Path& directory = SimulatedDisk::root;
  const Path closed = directory / "binlog.000001";
  const Path last = directory / "binlog.000002";
  const Strings all{"closed", "a", "b", "c"};
  std::vector<std::size_t> ends;  // On disk: of the last file's own events, and of each of its transactions.
  std::size_t shift;
  std::map<std::string, std::string> files;

  explicit Crashed(bool encryption = true, std::size_t padding = 0) : shift(encryption ? 512 : 0) {
    Log log = Log::open(directory, {.keyring = keyring, .encryption = encryption});
    Session session = log.session();
    commit_row(session, all[0], 1);
    log.rotate();
    ends.push_back(log.view().end().offset + shift);
    for (std::size_t i = 1; i < all.size(); ++i) {
      ends.push_back(commit_row(session, all[i] + std::string(padding, '.'), static_cast<std::int64_t>(i) + 1).offset +
                     shift);
    }
    files = snapshot(directory);
    log.close();
    restore();
  }

  void restore() {
    remove_manifests(directory);
    for (const Path& file : io::logs_set_aside(directory)) io::fs().remove(file);
    for (const std::string& name : io::fs().list(directory)) io::fs().remove(directory / name);
    for (const auto& [name, bytes] : files) write_bytes(directory / name, bytes);
  }
  [[nodiscard]] std::string bytes_of(const Path& file) const { return files.at(file.filename()); }
  [[nodiscard]] Report report() const { return verify(directory, keyring.get()); }
  [[nodiscard]] Strings first(std::ptrdiff_t count) const { return {all.begin(), all.begin() + count}; }
  [[nodiscard]] Strings kept() const {
    Strings contents;
    for (const Path& file : io::logs_set_aside(directory)) contents.push_back(read_bytes(file));
    return contents;
  }
  Strings mend(Force force = Force::no) { return recover(directory, keyring.get(), force); }
  [[nodiscard]] Strings rows() const { return rows_in(directory, keyring); }
};

}  // namespace

TEST_CASE("the file in use, cut at any byte and filled with zeros or noise, recovers to its last whole transaction") {
  Crashed logs(GENERATE(true, false));
  const std::string filler = GENERATE(std::string(), std::string(700, '\0'), std::string(700, '\x5a'));
  for (std::size_t size = logs.ends[0]; size <= logs.ends[3]; size += sweep_step()) {
    INFO("cut at " << size);
    const std::string torn = logs.bytes_of(logs.last).substr(0, size) + filler;
    write_bytes(logs.last, torn);
    const auto intact = [&](std::size_t end) { return torn.compare(0, end, logs.bytes_of(logs.last), 0, end) == 0; };
    const Strings expected = logs.first(std::ranges::count_if(logs.ends, intact));
    const bool clean = filler.empty() && std::ranges::count(logs.ends, size) == 1;
    REQUIRE(statuses_of(logs.report()) == Strings{"ok", clean ? "in_use" : "torn_tail"});
    REQUIRE(logs.rows() == expected);
    logs.mend();
    REQUIRE(statuses_of(logs.report()) == Strings{"ok", "ok"});
    REQUIRE(logs.rows() == expected);
    REQUIRE(logs.mend().empty());
  }
}

TEST_CASE("a last file that was cut inside its first events is half-made if the index lacks it, and else damaged") {
  Crashed logs(GENERATE(true, false));
  const bool indexed = GENERATE(true, false);
  for (std::size_t size = 0; size < logs.ends[0]; ++size) {
    INFO("cut at " << size);
    logs.restore();
    write_bytes(logs.last, logs.bytes_of(logs.last).substr(0, size));
    if (indexed) {
      CHECK_FAILS(Log::open(logs.directory, {logs.keyring}), damaged, "given out again");
      logs.mend(Force::yes);
    } else {
      write_bytes(logs.directory / "binlog.index", "./binlog.000001\n");
    }
    const Log log = Log::open(logs.directory, {logs.keyring});
    REQUIRE(log.view().gtid_executed() == source_gtids("1"));
    REQUIRE(statuses_of(logs.report()) == Strings{"ok", "in_use"});
  }
}

TEST_CASE("recovery keeps no copy of a tail that is short or zero") {
  Crashed logs(GENERATE(true, false));
  const std::string filler = GENERATE(std::string(), std::string(700, '\0'));
  for (std::size_t size = logs.ends[0]; size <= logs.ends[3]; size += sweep_step()) {
    INFO("cut at " << size);
    write_bytes(logs.last, logs.bytes_of(logs.last).substr(0, size) + filler);
    logs.mend();
    REQUIRE(logs.kept().empty());
  }
}

TEST_CASE("a flipped bit in the very last commit looks like a torn tail, so recovery keeps the file as it was") {
  Crashed logs(GENERATE(true, false));
  for (std::size_t at = logs.ends[2]; at < logs.ends[3]; at += sweep_step()) {
    INFO("flipped at " << at);
    logs.restore();
    flip_bit(logs.last, at);
    const std::string damaged = read_bytes(logs.last);
    logs.mend(Force::yes);
    REQUIRE(logs.rows() == logs.first(3));
    REQUIRE(logs.kept() == Strings{damaged});
  }
}

TEST_CASE("where no writer can be seen, a fresh file in use takes force, but a writer comes back from its own crash") {
  Crashed logs;
  logs.disk.shows_writers = false;
  CHECK_FAILS(logs.mend(), locked, "--force");
  CHECK_FAILS(purge(logs.directory, {.keep_size = 0}), locked, "--force");
  SECTION("its own directory") { CHECK_NOTHROW(Log::open(logs.directory, {logs.keyring})); }
  SECTION("a directory that may be MySQL's") {
    io::fs().remove(logs.directory / "auto.cnf");
    CHECK_FAILS(Log::open(logs.directory, {logs.keyring}), locked, "--force");
    logs.mend(Force::yes);
    CHECK(logs.mend().empty());
  }
}

TEST_CASE("a flipped bit anywhere before a sound commit makes recovery refuse and change nothing") {
  Crashed logs(GENERATE(true, false));
  for (std::size_t at = logs.shift; at < logs.ends[2]; ++at) {
    INFO("flipped at " << at);
    logs.restore();
    flip_bit(logs.last, at);
    const auto before = snapshot(logs.directory);
    REQUIRE(statuses_of(logs.report()) == Strings{"ok", "damaged"});
    CHECK_FAILS(logs.mend(), damaged, "binlog.000002");
    CHECK_FAILS(logs.rows(), damaged, "binlog.000002");
    REQUIRE(snapshot(logs.directory) == before);
  }
}

TEST_CASE("recovery says what force would discard, and with force discards only that") {
  Crashed logs;
  flip_bit(logs.last, logs.ends[1] + 30);
  CHECK(logs.report().files[1].position == logs.ends[1] - 512);
  CHECK_FAILS(logs.mend(), damaged, "discarding 2 sound commits (" + source_gtids("4").to_string());
  logs.mend(Force::yes);
  CHECK(logs.rows() == logs.first(2));
}

TEST_CASE("a hole of whole zeroed sectors is a power cut's, and zeros that fill no sector are damage") {
  Crashed logs(GENERATE(true, false), 1500);
  std::string bytes = logs.bytes_of(logs.last);
  const std::size_t sector = (logs.ends[1] / 512 + 2) * 512;
  bytes[sector] = '.';  // Ciphertext may be zero there by chance.
  write_bytes(logs.last, bytes.replace(sector + 1, 511, 511, '\0'));
  CHECK_FAILS(logs.mend(), damaged, "sound commits follow");
  write_bytes(logs.last, bytes.replace(sector, 512, 512, '\0'));
  logs.mend();
  CHECK(logs.report().gtid_executed == source_gtids("1-2"));
  CHECK(logs.kept() == Strings{bytes});
}

TEST_CASE("a cut or a flipped bit in a closed file is damage, and the files after it are still checked") {
  Crashed logs;
  const std::string whole = logs.bytes_of(logs.closed);
  const std::size_t without_rotate = whole.size() - 44;  // Just as a recovered file looks.
  for (std::size_t at = 0; at < whole.size(); ++at) {
    INFO("at " << at);
    write_bytes(logs.closed, whole.substr(0, at));
    REQUIRE(statuses_of(logs.report()) == Strings{at == without_rotate ? "ok" : "damaged", "in_use"});
    if (at < 512) continue;
    write_bytes(logs.closed, whole);
    flip_bit(logs.closed, at);
    REQUIRE(statuses_of(logs.report()) == Strings{"damaged", "in_use"});
    REQUIRE(*logs.report().files[0].position <= at - 512);
  }
}

TEST_CASE("a missing file, a missing key and a wrong key are told apart, and recovery removes nothing for them") {
  Crashed logs;
  const std::string id = logs.keyring->list()[0].id;
  SECTION("a missing file") {
    io::fs().remove(logs.last);
    CHECK(statuses_of(logs.report()) == Strings{"ok", "missing"});
    CHECK_FAILS(logs.mend(), damaged, "is missing");
  }
  SECTION("a missing key, and then a wrong one") {
    logs.keyring->remove({id});
    CHECK(statuses_of(logs.report()) == Strings{"key_missing", "key_missing"});
    CHECK_FAILS(logs.mend(Force::yes), key_missing, id);
    logs.keyring->add(id, Secret::random(32));
    CHECK(statuses_of(logs.report()) == Strings{"wrong_key", "wrong_key"});
    CHECK_FAILS(logs.mend(Force::yes), wrong_key, id);
    CHECK(snapshot(logs.directory) == logs.files);
  }
}

TEST_CASE("recovery takes a file with commits into an index that lacks it, or writes the index anew") {
  Crashed logs;
  if (GENERATE(true, false)) {
    write_bytes(logs.directory / "binlog.index", "./binlog.000001\n");
  } else {
    io::fs().remove(logs.directory / "binlog.index");
  }
  logs.mend();
  CHECK(read_bytes(logs.directory / "binlog.index") == "./binlog.000001\n./binlog.000002\n");
  CHECK(logs.rows() == logs.all);
}

TEST_CASE("a file from another history does not pass as the next one") {
  Crashed logs(false);
  const Path other = logs.directory / "other";
  Log log = Log::open(other, {.encryption = false});
  log.rotate();
  write_bytes(logs.last, read_bytes(other / "binlog.000002"));
  CHECK(statuses_of(logs.report()) == Strings{"ok", "damaged"});
}

TEST_CASE("a copy of a damaged file has every byte of it, and the report says so") {
  Crashed logs(false);
  flip_bit(logs.closed, 200);
  CHECK(!encrypt_to(logs.directory, logs.directory / "copy", *logs.keyring, {}).ok());
  std::string plain;
  CHECK(!decrypt(logs.directory / "copy" / "binlog.000001", logs.keyring.get(), [&](Bytes bytes) {
           plain += to_text(bytes);
         }).ok());
  CHECK(plain == read_bytes(logs.closed));
}

TEST_CASE("opening a log reads no body but the last file's") {
  SimulatedDisk disk;
  const LogOptions options{.keyring = std::make_shared<MemoryKeyring>(), .max_file_size = 1};
  {
    Log log = Log::open(SimulatedDisk::root, options);
    Session session = log.session();
    for (int i = 0; i < 20; ++i) commit_row(session, std::string(100'000, 'x'));
  }
  const std::uint64_t before = disk.bytes_read();
  Log::open(SimulatedDisk::root, options).close();
  CHECK(disk.bytes_read() - before < 50'000);
}

}  // namespace binvault::test

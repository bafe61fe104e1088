#include <random>

#include "binlog/format/event_layout.h"
#include "binlog/manifest/manifest_builder.h"
#include "binlog/storage/manifest_folder.h"
#include "binvault/transactions.h"
#include "io/files.h"
#include "support/fixtures.h"
#include "support/simulated_disk.h"
#include "support/test.h"

namespace binvault::test {
namespace {

constexpr std::size_t chunk = binlog::Manifest::chunk_size;

/// Four closed files of four chunks each.
struct Attested {
  SimulatedDisk disk;
  std::shared_ptr<MemoryKeyring> keyring = std::make_shared<MemoryKeyring>();
  const Path directory = SimulatedDisk::root / "logs";
  const Path twin = SimulatedDisk::root / "twin";

  Attested() { write(directory); }

  void write(const Path& place) const {
    Log log = Log::open(place, {.keyring = keyring, .sync_every = 0});
    Session session = log.session();
    for (std::int64_t number = 1; number <= 400; ++number) {
      commit_row(session, std::string(9000, 'r'), number, static_cast<std::uint32_t>(1000 + number));
      if (number % 100 == 0 && number < 400) log.rotate();
    }
  }
  [[nodiscard]] static std::string name(int number) { return "binlog.00000" + std::to_string(number); }
  [[nodiscard]] Path file(int number) const { return directory / name(number); }
  [[nodiscard]] Path manifest(int number) const { return binlog::manifest_path(directory, name(number)); }
  [[nodiscard]] Report report(const Assurance& assurance = {}) const {
    return verify(directory, keyring.get(), {}, assurance);
  }
  [[nodiscard]] LogView view(const Assurance& assurance = {}) const {
    return LogView::open(directory, keyring, assurance);
  }
  /// Where a reader fails.
  [[nodiscard]] Position reach(Unfinished unfinished = Unfinished::skip) const {
    Position end;
    const Error error = error_of([&] {
      Reader reader = view().read({}, unfinished);
      for (const Event& event : reader) end = {reader.file(), reader.offset() + event.bytes().size()};
    });
    CHECK(error.code() == ErrorCode::damaged);
    return end;
  }
  void check_caught(int number) const {
    CHECK(report().files.at(number - 1).status == FileStatus::damaged);
    CHECK(!report().files.at(number - 1).authenticated);
    for (const Unfinished unfinished : {Unfinished::skip, Unfinished::include})
      CHECK(reach(unfinished).file < name(number));
    CHECK_FAILS(extract(view(), {}, [](Bytes) {}), damaged, name(number));
    CHECK_FAILS(view().read_from({name(number)}).next(), damaged, name(number));
    CHECK_FAILS(encrypt_to(directory, SimulatedDisk::root / "copy", *keyring, {}), damaged, name(number));
    // Also when it is named alone.
    CHECK(!verify(file(number), keyring.get()).ok());
    CHECK_FAILS(decrypt(file(number), keyring.get(), [](Bytes) { FAIL("output"); }), damaged, name(number));
    CHECK_FAILS(encrypt_to(file(number), SimulatedDisk::root / "copy", *keyring, {}), damaged, name(number));
    CHECK_FAILS(rows_in(file(number), keyring), damaged, name(number));
  }
};

/// Flips a bit of an event and mends its checksum, as anyone can who knows where the event lies.
void forge(std::string& stored, std::uint64_t start, std::size_t size, std::size_t at) {
  std::vector<std::uint8_t> change(size - Event::checksum_size);
  const std::uint32_t of_zeros = binlog::crc32(change);
  change.at(at) = 1;
  const std::uint32_t mend = binlog::crc32(change) ^ of_zeros;
  stored[512 + start + at] ^= 1;
  for (std::size_t i = 0; i < 4; ++i) {
    char& byte = stored[512 + start + change.size() + i];
    byte = static_cast<char>(static_cast<std::uint8_t>(byte) ^ (mend >> 8 * i));
  }
}

}  // namespace

TEST_CASE_METHOD(Attested, "a forged event is caught in every chunk, and nothing of that chunk is given out") {
  const std::string sound = read_bytes(file(2));
  std::map<std::uint64_t, std::pair<std::uint64_t, std::size_t>> victims;  // By chunk.
  for (Reader reader = view().read_from({name(2)}); const Event* event = reader.next();) {
    const std::size_t size = event->bytes().size();
    if (reader.file() == name(2) && event->type() == EventType::write_rows && reader.offset() % chunk + size < chunk) {
      victims[reader.offset() / chunk] = {reader.offset(), size};
    }
  }
  REQUIRE(victims.size() == 4);
  for (const auto& [number, victim] : victims) {
    std::string forged = sound;
    forge(forged, victim.first, victim.second, 100);
    write_bytes(file(2), forged);
    const std::string range = "bytes " + std::to_string(number * chunk) + " to ";
    CHECK(report().files[1].message.find(range) != std::string::npos);
    CHECK_FAILS(extract(view(), {}, [](Bytes) {}), damaged, range);
    const Position end = reach();
    CHECK((end.file == name(1) || end.offset <= number * chunk));
    std::size_t given = 0;
    CHECK(!decrypt(file(2), keyring.get(), [&](Bytes bytes) { given += bytes.size(); }).ok());
    CHECK(given == std::max<std::size_t>(4, number * chunk));

    const Extracted rest = extract(view(), {.allow_gaps = true}, [](Bytes) {});
    CHECK(rest.transactions >= (number == 0 ? 300 : 369));
    CHECK(rest.transactions < 400);

    // The checksums alone see nothing.
    io::fs().rename(manifest(2), manifest(9));
    CHECK(report().ok());
    io::fs().rename(manifest(9), manifest(2));
  }
}

TEST_CASE_METHOD(Attested, "a file that is cut or extended does not match its manifest") {
  const std::string sound = read_bytes(file(4));
  const std::size_t stop_event = Event::header_size + Event::checksum_size;
  write_bytes(file(4), sound.substr(0, sound.size() - stop_event));
  CHECK_FAILS(extract(view(), {.start_time = std::chrono::sys_seconds(std::chrono::seconds(5000))}, [](Bytes) {}),
              damaged, "are cut off");
  CHECK(!survey(directory, keyring.get()).ok());
  CHECK_FAILS(Log::open(directory, {keyring}), damaged, "recover --force");
  write_bytes(file(4), sound + sound.substr(sound.size() - stop_event));
  CHECK(report().files[3].message.find("are not in its manifest") != std::string::npos);
  CHECK(build_manifests(directory, *keyring).problems.size() == 1);

  recover(directory, keyring.get(), Force::yes);
  CHECK(report({.require_manifests = true}).ok());
  CHECK(report().files[3].manifest_made_later);
}

TEST_CASE_METHOD(Attested, "a file from another directory is caught, with its manifest or without") {
  write(twin);
  const int number = GENERATE(1, 2, 3);
  write_bytes(file(number), read_bytes(twin / name(number)));
  check_caught(number);
  write_bytes(manifest(number), read_bytes(binlog::manifest_path(twin, name(number))));
  check_caught(number);
  if (number > 1) CHECK(report().files.at(number - 2).authenticated);
  io::fs().remove(manifest(number));
  check_caught(number);
  CHECK(build_manifests(directory, *keyring).built.empty());
}

TEST_CASE_METHOD(Attested, "a plain file in the place of an encrypted one is caught, with the manifest or without") {
  std::string plain;
  REQUIRE(decrypt(file(2), keyring.get(), [&](Bytes bytes) { plain += to_text(bytes); }).ok());
  write_bytes(file(2), plain);
  check_caught(2);
  io::fs().remove(manifest(2));
  check_caught(2);
}

TEST_CASE_METHOD(Attested, "files that change names along with their manifests are caught") {
  for (const auto& [two, three] : {std::pair(file(2), file(3)), std::pair(manifest(2), manifest(3))}) {
    const std::string second = read_bytes(two);
    write_bytes(two, read_bytes(three));
    write_bytes(three, second);
  }
  check_caught(2);
  CHECK(report().files[2].message.find("written as binlog.000002") != std::string::npos);
}

TEST_CASE_METHOD(Attested, "a file that is renamed is told its name") {
  io::fs().remove(directory / "binlog.index");
  io::fs().rename(file(2), directory / "binlog.000002.bak");
  CHECK_FAILS(extract(view(), {}, [](Bytes) {}), damaged, "records it as binlog.000002");
}

TEST_CASE_METHOD(Attested, "a manifest that is cut short is no tampering, and one that is changed is") {
  const std::string sound = read_bytes(manifest(2));
  const std::string head = report().head;
  for (std::size_t size = 0; size < sound.size(); size += 37) {
    write_bytes(manifest(2), sound.substr(0, size) + std::string(size % 2 * (sound.size() - size + 16), '\0'));
    const Report cut = survey(directory, keyring.get());
    REQUIRE(cut.ok());
    REQUIRE(cut.warnings.size() == 1);
  }
  CHECK(build_manifests(directory, *keyring).built == Strings{name(2)});
  CHECK(report({.expect_head = head}).ok());
  CHECK(report({.expect_head = head}).warnings.empty());

  for (std::size_t at = 30; at < sound.size(); at += 37) {
    write_bytes(manifest(2), sound);
    flip_bit(manifest(2), at);
    REQUIRE(survey(directory, keyring.get()).files[1].status == FileStatus::damaged);
  }
  const std::string changed = read_bytes(manifest(2));
  CHECK(build_manifests(directory, *keyring).problems.size() == 1);
  CHECK((read_bytes(manifest(2)) == changed));
}

TEST_CASE_METHOD(Attested, "a noted head shows a rollback and a deleted manifest, and outlasts a purge") {
  const Assurance noted{.expect_head = report().head};
  Log::open(directory, {keyring}).rotate_master_key();
  CHECK(report().head != noted.expect_head);
  CHECK(report(noted).ok());

  const std::string second = read_bytes(manifest(2));
  io::fs().remove(manifest(2));
  CHECK(report().ok());
  CHECK(!report(noted).ok());
  CHECK_FAILS(extract(view({.require_manifests = true}), {}, [](Bytes) { FAIL("output"); }), damaged, "no manifest");
  write_bytes(manifest(2), second);

  const Assurance newest{.expect_head = report().head};
  io::fs().remove(file(6));
  io::fs().remove(directory / "binlog.index");
  CHECK(report().warnings.size() == 1);
  io::fs().remove(manifest(6));
  CHECK(report().warnings.empty());
  CHECK_FAILS(view(newest), damaged, "do not reach the head");

  purge(directory, {.to = name(5)});
  CHECK(io::fs().list(directory / "manifests") == Strings{name(5) + ".manifest"});
  CHECK(report(noted).ok());
}

TEST_CASE_METHOD(Attested, "the manifest of a newest file that is gone warns whoever reads to the end") {
  static_cast<void>(Log::open(directory, {keyring}));
  io::fs().remove(file(5));
  io::fs().remove(directory / "binlog.index");
  CHECK(extract(view(), {}, [](Bytes) {}).warnings ==
        Strings{"the logs end with binlog.000004, but there is a manifest of binlog.000005"});
  CHECK(extract(view(), {.stop = Position{name(2), 4}}, [](Bytes) {}).warnings.empty());
}

TEST_CASE_METHOD(Attested, "copies stay linked when one is added before, between or in the place of others") {
  const CopyOptions force{.overwrite = Overwrite::yes};
  for (const int number : {4, 1, 3, 2}) static_cast<void>(encrypt_to(file(number), twin, *keyring, force));
  const auto check = [&] {
    const std::string head = verify(twin, keyring.get()).head;
    REQUIRE(verify(twin, keyring.get(), {}, {true, head}).ok());
    // The head covers the oldest file.
    io::fs().rename(binlog::manifest_path(twin, name(1)), binlog::manifest_path(twin, name(9)));
    REQUIRE(!verify(twin, keyring.get(), {}, {.expect_head = head}).ok());
    io::fs().rename(binlog::manifest_path(twin, name(9)), binlog::manifest_path(twin, name(1)));
  };
  check();
  flip_bit(twin / name(2), 300'000);
  CHECK(encrypt_to(directory, twin, *keyring, force).set_aside.size() == 1);
  check();
  CHECK(decrypt_to(file(2), twin, {keyring.get(), Overwrite::yes}).ok());
  CHECK(verify(twin, keyring.get()).ok());
}

TEST_CASE_METHOD(Attested, "a writer reads no file again for its manifest, and a seek reads only what it needs") {
  CHECK(disk.bytes_read() < 20'000);
  const auto bytes_for = [&](const std::function<void()>& action) {
    const std::uint64_t before = disk.bytes_read();
    action();
    return disk.bytes_read() - before;
  };
  const auto one_of = [&](const Selection& selection) {
    return bytes_for([&] { CHECK(extract(view(), selection, [](Bytes) {}).transactions == 1); });
  };
  CHECK(bytes_for([&] { CHECK(survey(directory, keyring.get()).gtid_executed == source_gtids("1-400")); }) < 20'000);
  CHECK(one_of({.start_time = std::chrono::sys_seconds(std::chrono::seconds(1400))}) < 4 * chunk);
  CHECK(one_of({.include = source_gtids("140")}) < 8 * chunk);
  CHECK(bytes_for([&] { CHECK(rows_of(view().read_after(source_gtids("1-399"))).size() == 1); }) < 2 * chunk);
}

TEST_CASE("a list of large transactions reads an attested last file once, and leaves out one that is damaged") {
  SimulatedDisk disk;
  const auto keyring = std::make_shared<MemoryKeyring>();
  const Path directory = SimulatedDisk::root / "logs";
  {
    Log log = Log::open(directory, {.keyring = keyring});
    Session session = log.session();
    for (std::int64_t number = 1; number <= 3; ++number) {
      session.append(gtid_event({source_uuid, number}));
      session.append(query_event("BEGIN"));
      for (int statement = 0; statement < 100; ++statement) session.append(query_event(std::string(20'000, 's')));
      session.append(xid_event(1));
      session.commit();
    }
  }
  GtidSet listed;
  const auto list = [&] {
    listed = {};
    list_transactions(LogView::open(directory, keyring), {}, 0, [&](const Transaction& one) { listed.add(*one.gtid); });
  };
  const std::uint64_t before = disk.bytes_read();
  list();
  CHECK(listed == source_gtids("1-3"));
  CHECK(disk.bytes_read() - before < 9'000'000);

  flip_bit(directory / "binlog.000001", 5'000'000);
  CHECK_FAILS(list(), damaged, "do not match its manifest");
  CHECK(listed == source_gtids("1-2"));
}

TEST_CASE_METHOD(Attested, "recovery reads the last file once, and makes the manifest that a second reading would") {
  // The last cut loses a transaction that begins before what recovery holds back.
  const auto [last_row, lost, once] =
      GENERATE(table<std::size_t, std::size_t, bool>({{9000, 0, true}, {9000, 100, true}, {8 * chunk, 100, false}}));
  const Path crashed = twin / name(1);
  std::string content;
  {
    Log log = Log::open(twin, {.keyring = keyring});
    Session session = log.session();
    for (std::int64_t number = 1; number <= 300; ++number) commit_row(session, std::string(9000, 'r'), number);
    commit_row(session, std::string(last_row, 'r'), 301);
    content = read_bytes(crashed);
  }
  io::fs().remove(binlog::manifest_path(twin, name(1)));
  write_bytes(crashed, content.substr(0, content.size() - lost));

  const std::uint64_t before = disk.bytes_read();
  recover(twin, keyring.get());
  CHECK((disk.bytes_read() - before < io::fs().status(crashed)->size * 3 / 2) == once);
  CHECK(verify(twin, keyring.get()).gtid_executed == source_gtids(lost == 0 ? "1-301" : "1-300"));
  const auto log = binlog::LogFile::open(crashed, keyring.get());
  REQUIRE(log.manifest());
  CHECK(
      std::ranges::equal(log.manifest()->encode().bytes(), binlog::ManifestBuilder::read(log.twin()).encode().bytes()));
}

TEST_CASE("a manifest of version 1 authenticates its log, and a newer version is refused by name") {
  const TempDir logs;
  std::filesystem::copy(data_directory / "formats/v1/attested", logs.path(), std::filesystem::copy_options::recursive);
  const auto keyring = open_keyring(logs / "open.backup");
  const std::string head = read_bytes(logs / "head.txt").substr(0, 64);
  const Report report = verify(logs.path(), keyring.get(), {}, {true, head});
  CHECK(report.ok());
  CHECK(report.gtid_executed == survey(logs.path(), keyring.get()).gtid_executed);

  const Path manifest = binlog::manifest_path(logs.path(), report.files[0].name);
  std::string bytes = read_bytes(manifest);
  ++bytes.at(18);
  write_bytes(manifest, bytes);
  CHECK_FAILS(rows_in(logs.path(), keyring), unsupported, "format version 2");
}

}  // namespace binvault::test

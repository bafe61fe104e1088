#include <fstream>

#include "support/fixtures.h"
#include "support/test.h"

namespace binvault::test {
namespace {

using std::chrono::seconds;
using std::chrono::sys_seconds;

/// Three files of two transactions. Row N has GTID N and the time N * 100.
struct ThreeFiles : Store {
  Log log = open();
  std::vector<Position> ends{{}};

  ThreeFiles() {
    Session session = log.session();
    for (std::uint32_t n = 1; n <= 6; ++n) {
      ends.push_back(commit_row(session, std::to_string(n), n, n * 100));
      if (n == 2 || n == 4) log.rotate();
    }
  }

  /// The rows of the extracted log, which must be sound.
  Strings extracted(const Selection& selection) {
    const TempDir out;
    output.clear();
    extract(view(), selection, [this](Bytes bytes) { output += to_text(bytes); });
    write_bytes(out / "plain", output);
    CHECK(statuses_of(binvault::verify(out / "plain", nullptr)) == Strings{"ok"});
    return rows_in(out / "plain", nullptr);
  }
  std::string output;
};

}  // namespace

TEST_CASE_METHOD(ThreeFiles, "a reader starts at a position or after a GTID set, and crosses files") {
  for (const LogView& logs : {log.view(), view()}) {
    CHECK(rows_of(logs.read_from(ends[1])) == Strings{"2", "3", "4", "5", "6"});
    CHECK(rows_of(logs.read_from(ends[6])).empty());
    CHECK(rows_of(logs.read_after(source_gtids("1-3:5"))) == Strings{"4", "6"});
    CHECK(logs.read_after(source_gtids("1-3:5")).file() == "binlog.000002");
    CHECK_FAILS(logs.read_from({ends[1].file, ends[1].offset + 1}), not_found, "no event begins");
    CHECK_FAILS(logs.read_from({ends[1].file, 99999}), not_found, "it ends at");
    CHECK_FAILS(logs.read_from({"binlog.000009"}), not_found, "from binlog.000001 to binlog.000003");
  }
}

TEST_CASE_METHOD(ThreeFiles, "a purge spares a reader's files, and later readers are told which GTIDs are gone") {
  std::optional reader = log.read_from({"binlog.000002"});
  CHECK(log.purge({.to = "binlog.000003"}) == Strings{"binlog.000001"});
  CHECK(log.view().gtid_purged() == source_gtids("1-2"));
  CHECK(rows_of(*reader) == Strings{"3", "4", "5", "6"});
  CHECK(log.purge({.keep_size = 0}) == Strings{"binlog.000002"});
  CHECK_FAILS(log.read_after(source_gtids("1:3")), gtids_missing, source_gtids("2:4").to_string());
  CHECK_FAILS(log.purge({.to = "binlog.000001"}), not_found, "binlog.000001");
  CHECK(verify().gtid_executed == source_gtids("1-6"));
}

TEST_CASE_METHOD(ThreeFiles, "a purge goes by age or total size, and a key rotation does not make files younger") {
  std::filesystem::last_write_time(directory / "binlog.000001",
                                   std::filesystem::file_time_type::clock::now() - std::chrono::hours(2));
  log.rotate_master_key();
  log.close();
  const auto hour_ago = std::chrono::floor<seconds>(std::chrono::system_clock::now()) - std::chrono::hours(1);
  CHECK(purge(directory.path(), {.before = hour_ago}) == Strings{"binlog.000001"});
  const auto files = view().files();
  CHECK(purge(directory.path(), {.keep_size = files[1].size + files[2].size}) == Strings{"binlog.000002"});
  CHECK(names_in(view()) == Strings{"binlog.000003", "binlog.000004"});
}

TEST_CASE_METHOD(ThreeFiles, "a purge removes nothing outside the directory, whatever the index says") {
  log.close();
  const TempDir outside;
  write_bytes(outside / "binlog.000001", "not ours");
  write_bytes(directory / "binlog.index",
              (outside / "binlog.000001").native() + "\n./binlog.000002\n./binlog.000003\n");
  CHECK(purge(directory.path(), {.to = "binlog.000002"}) == Strings{"binlog.000001"});
  CHECK(read_bytes(outside / "binlog.000001") == "not ours");
}

TEST_CASE_METHOD(ThreeFiles, "a reader never passes silently over a file that is gone") {
  std::filesystem::remove(directory / "binlog.000002");
  CHECK_FAILS(rows(), not_found, "binlog.000002");
  std::filesystem::remove(directory / "binlog.index");
  Reader reader = view().read_from({});
  CHECK_FAILS(rows_of(reader), gtids_missing, source_gtids("3-4").to_string());
  CHECK_FAILS(reader.next(), gtids_missing, "between binlog.000001 and binlog.000003");
}

TEST_CASE_METHOD(ThreeFiles, "a reader of a growing file gives a transaction only when its last byte is there") {
  const TempDir copy;
  const std::string whole = read_bytes(directory / "binlog.000003");
  const std::size_t first_end = ends[5].offset + 512;
  write_bytes(copy / "binlog.000003", whole.substr(0, first_end));
  Reader reader = LogView::open(copy.path(), keyring).read_from({});
  CHECK(rows_of(reader) == Strings{"5"});
  std::ofstream file(copy / "binlog.000003", std::ios::app | std::ios::binary);
  for (const char byte : whole.substr(first_end)) {
    REQUIRE(reader.next() == nullptr);
    REQUIRE(reader.offset() == ends[5].offset);
    file << byte << std::flush;
  }
  CHECK(rows_of(reader) == Strings{"6"});
}

TEST_CASE_METHOD(ThreeFiles, "extract selects whole transactions by GTID, position and time") {
  CHECK(extracted({}) == Strings{"1", "2", "3", "4", "5", "6"});
  CHECK(extracted({.include = source_gtids("2-5"), .exclude = source_gtids("3")}) == Strings{"2", "4", "5"});
  CHECK(extracted({.start = ends[1], .stop = ends[5]}) == Strings{"2", "3", "4", "5"});
  CHECK(extracted({.stop = Position{ends[4].file, ends[3].offset + 100}}) == Strings{"1", "2", "3"});
  CHECK(extracted({.start_time = sys_seconds(seconds(200)), .stop_time = sys_seconds(seconds(400))}) ==
        Strings{"2", "3"});
  CHECK(extracted({.exclude = source_gtids("1-9")}).empty());
}

TEST_CASE_METHOD(ThreeFiles, "extract fails before any output if the logs do not cover the selection") {
  CHECK_FAILS(extracted({.include = source_gtids("5-8")}), gtids_missing, source_gtids("7-8").to_string());
  CHECK_FAILS(extracted({.stop = Position{"binlog.000002", 99999}}), not_found, "it ends at");
  Reader reader = log.read_from(ends[1]);
  CHECK_FAILS(extracted({.start = Position{ends[1].file, reader.next()->next_position()}}), invalid_argument,
              "inside a transaction");

  std::filesystem::remove(directory / "binlog.000002");
  CHECK_FAILS(extracted({.exclude = source_gtids("1")}), not_found, "binlog.000002");
  CHECK(output.empty());
  CHECK(extracted({.stop_time = sys_seconds(seconds(200))}) == Strings{"1"});
  CHECK(extracted({.exclude = source_gtids("1-4")}) == Strings{"5", "6"});

  write_bytes(directory / "binlog.index", "./binlog.000003\n");
  CHECK_FAILS(extracted({.exclude = source_gtids("1-3")}), gtids_missing, source_gtids("4").to_string());
  CHECK(output.empty());
}

TEST_CASE_METHOD(ThreeFiles, "extract stops short of damage that lies past its stop") {
  remove_manifests(directory.path());
  flip_bit(directory / "binlog.000002", ends[3].offset + 512 + 30);
  CHECK(extracted({.stop = ends[3]}) == Strings{"1", "2", "3"});
  CHECK_FAILS(extracted({}), damaged, "binlog.000002");
}

TEST_CASE_METHOD(ThreeFiles, "wherever a file is damaged, the position that verify names is a place to stop") {
  log.close();
  remove_manifests(directory.path());
  const std::filesystem::path file = directory / "binlog.000002";
  const std::string sound = read_bytes(file);
  for (std::size_t at = 512; at < sound.size(); at += 7) {
    for (const bool cut : {false, true}) {
      INFO("at " << at << (cut ? ", cut" : ", flipped"));
      write_bytes(file, cut ? sound.substr(0, at) : sound);
      if (!cut) flip_bit(file, at);
      const FileReport report = verify().files.at(1);
      if (!report.position) continue;  // The key seems wrong, or no transaction is lost.
      Strings before{"1", "2"};
      for (const std::size_t n : {3U, 4U}) {
        if (ends[n].offset <= *report.position) before.push_back(std::to_string(n));
      }
      CHECK(extracted({.stop = Position{report.name, *report.position}}) == before);
      CHECK(extracted({.include = source_gtids("1-" + before.back())}) == before);
    }
  }
}

TEST_CASE_METHOD(ThreeFiles, "extract sends all that lies before damage, and says where that ends") {
  remove_manifests(directory.path());
  flip_bit(directory / "binlog.000002", ends[4].offset + 512 - 10);
  try {
    extracted({});
    FAIL("the damage went unnoticed");
  } catch (const Error& error) {
    CHECK(error.hint() == "to take just the 3 transactions before that (" + source_gtids("1-3").to_string() +
                              "), stop at binlog.000002:" + std::to_string(ends[3].offset));
  }
  write_bytes(directory / "sent", output);
  CHECK(rows_in(directory / "sent", nullptr) == Strings{"1", "2", "3"});
  CHECK_FAILS(extracted({.include = source_gtids("2-4")}), damaged, "binlog.000002");
  CHECK(output.empty());
}

TEST_CASE("a reader calls back while it skips, and goes on after that has thrown") {
  const Store store;
  Log log = store.open();
  Session session = log.session();
  for (std::int64_t number = 1; number <= 7; ++number) commit_row(session, std::string(600'000, 'r'), number);
  commit_row(session, "wanted", 8);
  Reader reader = log.read_after(source_gtids("1-7"));
  int calls = 0;
  reader.while_skipping([&] {
    if (++calls == 2) throw Error(ErrorCode::network, "gone");
  });
  CHECK_FAILS(rows_of(reader), network, "gone");
  CHECK(rows_of(reader) == Strings{"wanted"});
  CHECK(calls == 3);
}

}  // namespace binvault::test

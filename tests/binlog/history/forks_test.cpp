#include "binlog/history/forks.h"

#include "binlog/storage/log_storage.h"
#include "binlog/write/engine.h"
#include "io/files.h"
#include "support/fixtures.h"
#include "support/test.h"

namespace binvault::test {
namespace {

/// A log with "1" to "3" in its first file. A fork abandons the last of them.
struct Forking : Store {
  void add(Log& log, std::string_view row, std::int64_t number, std::uint32_t time = 1000) const {
    if (options.relay_log) {
      relay_row(log, row, number);
      return log.sync();
    }
    Session session = log.session();
    commit_row(session, row, number, time);
  }
  [[nodiscard]] Log begin() const {
    Log log = open();
    for (const int number : {1, 2, 3}) add(log, std::to_string(number), number, 1000 + number);
    return log;
  }
  void fork(Log& log, std::uint32_t time = 2000) const {
    const LogKind kind = options.relay_log ? LogKind::relay : LogKind::binary;
    binlog::Engine::of(log).fork({.time = time, .first = {source_uuid, 10}, .abandoned = source_gtids("3")}, kind);
    add(log, "10", 10, time);
  }
  void write_all() const {
    Log log = begin();
    fork(log);
  }
  [[nodiscard]] Strings fork_records() const {
    Strings paths;
    for (const auto& name : binlog::directory_storage(directory.path())->list_records("fork")) {
      paths.push_back(directory / name.path());
    }
    return paths;
  }
  [[nodiscard]] Extracted extracted(const Selection& selection = {}) const {
    return extract(view(), selection, [](Bytes) {});
  }
};

Selection only_abandoned() {
  Selection selection;
  selection.abandoned = true;
  return selection;
}

std::chrono::sys_seconds at_second(int time) { return std::chrono::sys_seconds(std::chrono::seconds(time)); }

}  // namespace

TEST_CASE_METHOD(Forking, "forks: a reader says once what it leaves out, and that is no warning") {
  write_all();
  std::vector<GtidSet> told;
  Selection selection;
  selection.on_abandoned = [&](const GtidSet& gtids) { told.push_back(gtids); };
  const Extracted done = extracted(selection);
  CHECK(done.gtids == source_gtids("1-2:10"));
  CHECK(done.warnings.empty());
  CHECK(told == std::vector{source_gtids("3")});
  CHECK(rows_of(view().read(only_abandoned())) == Strings{"3"});
  CHECK(rows_in(directory / "binlog.000001", keyring) == Strings{"1", "2"});
  CHECK(LogView::open(directory / "binlog.000001", keyring).abandoned() == source_gtids("3"));
  CHECK(verify().abandoned == source_gtids("3"));
}

TEST_CASE_METHOD(Forking, "forks: an abandoned transaction's time neither starts nor stops the new history") {
  {
    Log log = open();
    add(log, "1", 1, 1000);
    add(log, "3", 3, 3000);  // The old source went on for a while after the promotion.
    fork(log);
    add(log, "11", 11, 2600);
  }
  CHECK(rows_of(view().read({.stop_time = at_second(2500)})) == Strings{"1", "10"});
  CHECK(rows_of(view().read({.start_time = at_second(2500)})) == Strings{"11"});
}

TEST_CASE_METHOD(Forking, "forks: a request that would mix the two histories fails") {
  write_all();
  CHECK_FAILS(extracted({.exclude = source_gtids("1-3")}), damaged, "the backup has");
  CHECK_FAILS(extracted({.include = source_gtids("3")}), damaged, "--abandoned reads them");
  CHECK_FAILS(extracted({.stop_time = at_second(1500), .exclude = source_gtids("1-2:10")}), damaged, "past the stop");
  CHECK(extracted({.stop_time = at_second(1500), .exclude = source_gtids("1-2")}).gtids == source_gtids("3"));
  CHECK(extracted({.exclude = source_gtids("3")}).gtids == source_gtids("1-2:10"));
}

TEST_CASE_METHOD(Forking, "forks: a backup from after the fork is seen to be past a later stop") {
  {
    Log log = begin();
    log.rotate();
    fork(log);
    add(log, "11", 11, 3000);
  }
  const Extracted done = extracted({.stop_time = at_second(2500), .exclude = source_gtids("1-2:10-11")});
  REQUIRE(done.warnings.size() == 1);
  CHECK(done.warnings[0].find("already past the stop") != std::string::npos);
}

TEST_CASE_METHOD(Forking, "forks: a reader that follows the log is told if it has passed what a fork abandons") {
  Log log = begin();
  const LogView logs = GENERATE(true, false) ? log.view() : view();
  Reader ahead = logs.read_from({});
  Reader other = logs.read({.include = source_gtids("1:10")});
  CHECK(rows_of(ahead).size() == 3);
  CHECK(rows_of(other) == Strings{"1"});
  fork(log);
  CHECK_FAILS(rows_of(ahead), damaged, "the reader already has");
  CHECK(rows_of(other) == Strings{"10"});
  CHECK(rows_of(logs.read_after(source_gtids("1"))) == Strings{"2", "10"});
  CHECK_FAILS(logs.read_after(source_gtids("1-3")), damaged, "abandoned");
}

TEST_CASE_METHOD(Forking, "forks: a reader that is still behind learns of a fork in time") {
  Log log = open();
  add(log, "1", 1);
  log.rotate();
  add(log, "3", 3);
  Reader reader = log.read_from({});
  fork(log);
  CHECK(rows_of(reader) == Strings{"1", "10"});
}

TEST_CASE_METHOD(Forking, "forks: without its record, a fork is a break") {
  options.relay_log = GENERATE(false, true);
  options.binary_log = !options.relay_log;
  write_all();
  for (const std::string& path : fork_records()) io::fs().remove(path);
  const Report report = verify();
  CHECK((!report.ok() || !report.warnings.empty()));
  for (const Selection& selection : {Selection{}, only_abandoned(), Selection{.exclude = source_gtids("1-3")}}) {
    if (options.relay_log) {
      CHECK(extracted(selection).warnings.at(0).find("records/fork") != std::string::npos);
    } else {
      CHECK_FAILS(extracted(selection), damaged, "records/fork");
    }
  }
  if (!options.relay_log) CHECK_FAILS(rows_of(open().read_after(source_gtids("1-3"))), damaged, "records/fork");
}

TEST_CASE_METHOD(Forking, "forks: a record that was changed fails whoever needs it") {
  write_all();
  flip_bit(fork_records().at(0), 40);
  CHECK(statuses_of(verify()) == Strings{"ok", "damaged"});
  CHECK_FAILS(extracted(), damaged, "has been changed");
  CHECK(extracted({.stop = Position{"binlog.000002", 4}}).gtids == source_gtids("1-3"));
  CHECK(extracted({.start = Position{"binlog.000002", 4}}).warnings.size() == 1);
}

TEST_CASE_METHOD(Forking, "forks: the abandoned set outlives the files, and a restart") {
  write_all();
  Log log = open();
  log.purge({.to = "binlog.000003"});
  CHECK(fork_records().size() == 1);
  CHECK(log.view().abandoned() == source_gtids("3"));
  CHECK(log.view().gtid_purged() == source_gtids("1-2:10"));
  CHECK(extracted(only_abandoned()).warnings.size() == 1);
  add(log, "3", 3);
  CHECK(view().abandoned().empty());
  CHECK(rows() == Strings{"3"});
}

TEST_CASE_METHOD(Forking, "forks: recovery without an index does not bring abandoned GTIDs back") {
  write_all();
  io::fs().remove(directory / "binlog.index");
  CHECK(rows() == Strings{"1", "2", "10"});
  CHECK(open().view().gtid_executed() == source_gtids("1-2:10"));
}

TEST_CASE("forks: the first version's record is read, and a later one refused") {
  using binlog::history::Forks;
  std::string content = read_bytes(data_directory / "formats/v1/fork.content");
  const Forks forks = Forks::decode(to_bytes(content), "record");
  REQUIRE(forks.all().size() == 1);
  CHECK(forks.all()[0].abandoned == GtidSet::parse("aaaaaaaa-0000-4000-8000-000000000001:6-7"));
  CHECK(to_text(forks.encode().bytes()) == content);
  for (std::size_t size = 0; size < content.size(); ++size) {
    CHECK_FAILS(Forks::decode(to_bytes(content).first(size), "record"), damaged, "record");
  }
  content[0] = 2;
  CHECK_FAILS(Forks::decode(to_bytes(content), "record"), unsupported, "version 2");
}

}  // namespace binvault::test

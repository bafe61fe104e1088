#include "binlog/format/control_events.h"
#include "support/fixtures.h"
#include "support/test.h"

namespace binvault::test {
namespace {

struct RelayStore : Store {
  RelayStore() { options = {.keyring = keyring, .binary_log = false, .relay_log = true}; }

  /// All but its XID, over three files.
  static void begin_spanning(Log& log, std::string_view row, std::int64_t number) {
    const auto events = transaction(row, number);
    for (const OwnedEvent& event : std::span(events).first(3)) log.append_relay(event);
    log.rotate(LogKind::relay);
    log.rotate(LogKind::relay);
  }
};

}  // namespace

TEST_CASE_METHOD(RelayStore, "a relay log stores a source's events unchanged") {
  const Path original = data_directory / "mysql" / GENERATE("event-kinds", "basic");
  const LogView source = LogView::open(original, open_keyring(original / "keyring.json"));
  options.max_file_size = 3000;
  options.checksums = false;
  Log log = open();
  const auto contents = [](Reader reader) {
    Strings events;
    for (const Event& event : reader) {
      if (reader.boundary() != Boundary::outside) events.emplace_back(to_text(event.bytes()));
    }
    return events;
  };
  for (const Event& event : source.read_from({})) log.append_relay(event);
  log.close();
  CHECK(view().files().size() > 2);
  CHECK((contents(view().read_from({})) == contents(source.read_from({}))));
  CHECK(verify().ok());
  CHECK(verify().gtid_executed == source.gtid_executed());
}

TEST_CASE_METHOD(RelayStore, "a transaction that spans relay files counts, and is read, only once it is whole") {
  Log log = open();
  const LogView live = log.view(LogKind::relay);
  relay_row(log, "first", 1);
  begin_spanning(log, "spanning", 2);
  Reader reader = live.read_from({});
  CHECK(rows_of(reader) == Strings{"first"});
  CHECK(live.gtid_executed() == source_gtids("1"));

  log.append_relay(xid_event(1));
  log.flush();
  CHECK(rows_of(reader) == Strings{"spanning"});
  CHECK(rows_of(live.read_after(source_gtids("1"))) == Strings{"spanning"});
  CHECK(view().gtid_executed() == source_gtids("1-2"));
  log.close();
  CHECK(open().view(LogKind::relay).gtid_executed() == source_gtids("1-2"));
}

TEST_CASE_METHOD(RelayStore, "a transaction that the source never finished is skipped, and taken when it comes again") {
  std::optional log = open();
  begin_spanning(*log, "abandoned", 1);
  if (GENERATE(true, false)) {
    log.reset();
    log = open();
    CHECK(log->view(LogKind::relay).gtid_executed().empty());
    CHECK_FAILS(log->append_relay(xid_event(1)), invalid_argument, "belongs to no transaction");
  }
  relay_row(*log, "again", 1);
  log->flush();
  CHECK(rows() == Strings{"again"});
  CHECK(rows_of(view().read_from({}, Unfinished::include)) == Strings{"abandoned", "again"});
  CHECK(verify().ok());
}

TEST_CASE_METHOD(RelayStore, "a purge keeps the relay file in which a kept transaction begins") {
  Log log = open();
  relay_row(log, "old", 1);
  log.rotate(LogKind::relay);
  begin_spanning(log, "spanning", 2);
  CHECK(log.purge({.keep_size = 0}, LogKind::relay) == Strings{"relay.000001"});
  log.append_relay(xid_event(1));
  CHECK(log.purge({.keep_size = 0}, LogKind::relay).empty());
  CHECK(rows() == Strings{"spanning"});
  log.rotate(LogKind::relay);
  relay_row(log, "new", 3);
  CHECK(log.purge({.keep_size = 0}, LogKind::relay).size() == 3);
}

TEST_CASE_METHOD(RelayStore, "a purge at rest keeps that file too") {
  Log log = open();
  relay_row(log, "old", 1);
  log.rotate(LogKind::relay);
  begin_spanning(log, "spanning", 2);
  log.append_relay(xid_event(1));
  log.rotate(LogKind::relay);
  log.close();
  CHECK(purge(directory.path(), {.to = "relay.000003"}, keyring.get()) == Strings{"relay.000001"});
  CHECK(purge(directory.path(), {.to = "relay.000004"}, keyring.get()).empty());
  CHECK(rows() == Strings{"spanning"});
  CHECK(purge(directory.path(), {.keep_size = 0}, keyring.get()).size() == 3);
}

TEST_CASE_METHOD(RelayStore, "a name in a source's rotate event is stored, and never used as a path") {
  const TempDir outside;
  Log log = open();
  log.append_relay(OwnedEvent({EventType::rotate}, binlog::rotate_body((outside / "binlog.000001").native()).bytes()));
  log.rotate(LogKind::relay);
  CHECK(names_in(view()) == Strings{"relay.000001", "relay.000002"});
  CHECK(snapshot(outside.path()).empty());
}

}  // namespace binvault::test

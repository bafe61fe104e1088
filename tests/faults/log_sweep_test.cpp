#include <set>

#include "faults/sweep.h"
#include "io/files.h"
#include "io/set_aside.h"

namespace binvault::test {
namespace {

using DiskFault = SimulatedDisk::Fault;

/// One log's transactions, by the number of their GTID.
struct UploadState {
  std::int64_t tried = 0;
  std::set<std::int64_t> acknowledged;
  std::int64_t may_be_purged_to = 0;

  static std::string row(std::int64_t number) {
    return std::string(number % 3 == 0 ? 1500 : 40, 'r') + std::to_string(number);
  }

  void check(const LogView& view) const {
    const GtidSet executed = view.gtid_executed();
    const GtidSet purged = view.gtid_purged();
    Strings expected;
    for (std::int64_t number = 1; number <= tried; ++number) {
      const Gtid gtid{source_uuid, number};
      if (acknowledged.contains(number)) REQUIRE(executed.contains(gtid));
      if (purged.contains(gtid)) REQUIRE(number <= may_be_purged_to);
      if (executed.contains(gtid) && !purged.contains(gtid)) expected.push_back(row(number));
    }
    // A relay log may keep the start of a transaction in an earlier file. A binary log has no part of one.
    REQUIRE(rows_of(view.read_from({}, view.kind() == LogKind::binary ? Unfinished::include : Unfinished::skip)) ==
            expected);
  }
};

/// Commits, spills, rotates, switches, purges and restarts, on a binary and a relay log.
class BusyLog {
 public:
  bool run() {
    bool all = true;
    for (int start = 0; start < 2; ++start) {
      std::optional<Log> log;
      if (!attempt([&] { log = Log::open(directory_, options_); })) return false;
      Session session = log->session();
      const auto commit = [&] { commit_next(session); };
      const auto relay = [&] { relay_next(*log, false); };
      const std::vector<std::function<void()>> first{commit,
                                                     relay,
                                                     commit,
                                                     commit,
                                                     [&] { log->rotate(); },
                                                     commit,
                                                     [&] { relay_next(*log, true); },
                                                     [&] { log->set_encryption(false); },
                                                     commit,
                                                     commit,
                                                     relay,
                                                     [&] { log->close(); }};
      const std::vector<std::function<void()>> second{[&] { queue_three(*log, session); }, [&] { purge(*log); }, commit,
                                                      relay};
      for (const auto& step : start == 0 ? first : second) {
        all &= attempt(step);
        session.rollback();
      }
    }
    return all;
  }

  void reopen() { Log::open(directory_, options_).close(); }

  void check() {
    Log log = Log::open(directory_, options_);
    binary_.check(log.view());
    relay_.check(log.view(LogKind::relay));
    const Report report = verify(directory_, options_.keyring.get());
    for (const FileReport& file : report.files) {
      INFO(file.message);
      REQUIRE((file.status == FileStatus::ok || file.name == log.view().end().file));
    }
    // Only a failure that the writer outlived can leave a closed file without its manifest.
    const BuiltManifests later = build_manifests(directory_, *options_.keyring);
    REQUIRE(later.problems.empty());
    REQUIRE((later.built.empty() || dynamic_cast<SimulatedDisk&>(io::fs()).fault() != DiskFault::halt));
    REQUIRE(report.warnings.empty());
    Strings names = io::fs().list(directory_);
    std::erase(names, io::aside_folder);
    std::erase(names, "manifests");
    REQUIRE(names.size() == report.files.size() + 3);  // Two indexes and auto.cnf.
    Session session = log.session();
    commit_next(session);
    relay_next(log, false);
  }

 private:
  void commit_next(Session& session) {
    const std::int64_t number = ++binary_.tried;
    commit_row(session, UploadState::row(number), number);
    binary_.acknowledged.insert(number);
  }

  void queue_three(Log& log, Session& session) {
    for (int i = 0; i < 3; ++i) {
      ++binary_.tried;
      for (const OwnedEvent& event : transaction(UploadState::row(binary_.tried), binary_.tried)) session.append(event);
      session.queue_commit();
    }
    log.flush();
    binary_.acknowledged.insert({binary_.tried - 2, binary_.tried - 1, binary_.tried});
  }

  void relay_next(Log& log, bool spanning) {
    const std::int64_t number = ++relay_.tried;
    for (const OwnedEvent& event : transaction(UploadState::row(number), number)) {
      log.append_relay(event);
      if (spanning && event.view().type() == EventType::write_rows) log.rotate(LogKind::relay);
    }
    log.flush();
    relay_.acknowledged.insert(number);
  }

  void purge(Log& log) {
    binary_.may_be_purged_to = binary_.tried;
    log.purge({.keep_size = 6000});
    relay_.may_be_purged_to = relay_.tried;
    log.purge({.to = "relay.000002"}, LogKind::relay);
  }

  Path directory_ = SimulatedDisk::root / "logs";
  LogOptions options_{.keyring = std::make_shared<MemoryKeyring>(),
                      .relay_log = true,
                      .max_file_size = 2500,
                      .transaction_cache = {.size = 256}};
  UploadState binary_;
  UploadState relay_;
};

/// The fault strikes the recovery from an earlier crash.
class InterruptedRecovery {
 public:
  explicit InterruptedRecovery(std::uint32_t first_crash) {
    auto& disk = dynamic_cast<SimulatedDisk&>(io::fs());
    disk.fail_at(first_crash, DiskFault::halt);
    log_.run();
    REQUIRE(disk.heal());
    disk.cut_power(SimulatedDisk::Loss::some, first_crash);
  }
  bool run() {
    return attempt([this] { log_.reopen(); });
  }
  void check() { log_.check(); }

 private:
  BusyLog log_;
};

}  // namespace

TEST_CASE("a kill at any I/O call keeps every acknowledged commit and no partial one") {
  sweep<BusyLog>(DiskFault::halt, Aftereffect::process_dies);
}

TEST_CASE("a power cut at any I/O call that drops all unsynced data loses no acknowledged commit") {
  sweep<BusyLog>(DiskFault::halt, Aftereffect::power_drops_all);
}

TEST_CASE("a power cut at any I/O call that tears unsynced data loses no acknowledged commit") {
  sweep<BusyLog>(DiskFault::halt, Aftereffect::power_tears);
}

TEST_CASE("a disk that fills at any I/O call loses no acknowledged commit") {
  sweep<BusyLog>(DiskFault::no_space, Aftereffect::process_dies);
}

TEST_CASE("an I/O error at any call loses no acknowledged commit") {
  sweep<BusyLog>(DiskFault::io_error, GENERATE(Aftereffect::process_dies, Aftereffect::power_tears));
}

TEST_CASE("a power cut at any I/O call of recovery loses no acknowledged commit") {
  sweep<InterruptedRecovery>(DiskFault::halt, Aftereffect::power_tears, GENERATE(54U, 70U, 85U));
}

}  // namespace binvault::test

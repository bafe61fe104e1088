// Each I/O call of a fork fails in turn. The log must then have the fork whole, or not at all.

#include "binlog/write/engine.h"
#include "faults/sweep.h"

namespace binvault::test {
namespace {

class ForkScenario {
 public:
  ForkScenario(bool encrypted, LogKind kind) : kind_(kind) {
    options_.encryption = encrypted;
    options_.binary_log = kind == LogKind::binary;
    options_.relay_log = kind == LogKind::relay;
    Log log = Log::open(directory_, options_);
    add(log, 1);
    add(log, 2);
  }

  bool run() {
    return attempt([this] {
      Log log = Log::open(directory_, options_);
      binlog::Engine::of(log).fork({.time = 1000, .first = {source_uuid, 10}, .abandoned = source_gtids("2")}, kind_);
      forked_ = true;
      add(log, 10);
      added_ = true;
      log.rotate(kind_);
      log.close();
    });
  }

  void check() {
    Log log = Log::open(directory_, options_);
    const LogView logs = LogView::open(directory_, keyring_);
    const Strings rows = rows_of(logs.read_from({}));
    forked_ |= !logs.abandoned().empty();
    added_ |= rows.back() == "10";
    REQUIRE(rows == (added_ ? Strings{"1", "10"} : forked_ ? Strings{"1"} : Strings{"1", "2"}));
    REQUIRE(log.view(kind_).gtid_executed() == source_gtids(added_ ? "1:10" : forked_ ? "1" : "1-2"));
    REQUIRE(log.view(kind_).abandoned() == (forked_ ? source_gtids("2") : GtidSet{}));
    const Report report = verify(directory_, keyring_.get());
    REQUIRE((report.ok() && report.warnings.empty()));
    REQUIRE(report.gtid_executed == logs.gtid_executed());
  }

 private:
  void add(Log& log, std::int64_t number) const {
    if (kind_ == LogKind::relay) {
      relay_row(log, std::to_string(number), number);
    } else {
      Session session = log.session();
      commit_row(session, std::to_string(number), number);
    }
    log.sync();
  }

  const Path directory_ = SimulatedDisk::root / "logs";
  const std::shared_ptr<MemoryKeyring> keyring_ = std::make_shared<MemoryKeyring>();
  LogOptions options_{.keyring = keyring_};
  const LogKind kind_;
  bool forked_ = false;
  bool added_ = false;
};

}  // namespace

TEST_CASE("forks: a fault at any step leaves the fork whole or absent") {
  sweep_every_way<ForkScenario>(true, LogKind::binary);
  sweep_every_way<ForkScenario>(false, LogKind::relay);
}

}  // namespace binvault::test

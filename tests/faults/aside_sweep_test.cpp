#include "binlog/storage/manifest_folder.h"
#include "faults/sweep.h"
#include "io/files.h"
#include "io/set_aside.h"

namespace binvault::test {
namespace {

/// Logs whose bytes must stay somewhere, in place or set aside.
class PreciousLogs {
 public:
  explicit PreciousLogs(bool hard_links) { dynamic_cast<SimulatedDisk&>(io::fs()).has_hard_links = hard_links; }

 protected:
  /// A file for each list of rows. The last is left in use.
  void write_logs(const Path& directory, const std::vector<Strings>& files) const {
    Log log = Log::open(directory, {keyring_});
    Session session = log.session();
    std::int64_t number = 0;
    for (const Strings& rows : files) {
      if (number > 0) log.rotate();
      for (const std::string& row : rows) commit_row(session, row, ++number);
    }
    const Path last = directory / log.view().end().file;
    const std::string in_use = read_bytes(last);
    log.close();
    write_bytes(last, in_use);
    binlog::remove_manifest(directory, last.filename());
  }

  [[nodiscard]] std::size_t copies_of(const Path& file, const std::string& bytes) const {
    std::vector<Path> places = io::logs_set_aside(file.parent_path());
    if (io::exists(file)) places.push_back(file);
    return std::ranges::count(places, bytes, read_bytes);
  }

  Path directory_ = SimulatedDisk::root / "logs";
  std::shared_ptr<MemoryKeyring> keyring_ = std::make_shared<MemoryKeyring>();
};

/// The last file is damaged before sound commits: in a transaction, so that it is cut, or at its start, so that it
/// goes.
class ForcedRecovery : public PreciousLogs {
 public:
  ForcedRecovery(bool hard_links, bool at_start) : PreciousLogs(hard_links) {
    write_logs(directory_, {{"a"}, {"CANARY b", "CANARY c"}});
    flip_bit(last_, 512 + (at_start ? 160 : 220));
    damaged_ = read_bytes(last_);
  }

  bool run() {
    return attempt([this] { recover(directory_, keyring_.get(), Force::yes); });
  }

  void check() {
    REQUIRE(copies_of(last_, damaged_) > 0);
    // A file that has left the index and is still there holds commits, so this too may take force.
    recover(directory_, keyring_.get(), Force::yes);
    REQUIRE(rows_in(directory_, keyring_) == Strings{"a"});
    REQUIRE(copies_of(last_, damaged_) == 1);
    REQUIRE(!dynamic_cast<SimulatedDisk&>(io::fs()).ever_wrote("CANARY"));
  }

 private:
  Path last_ = directory_ / "binlog.000002";
  std::string damaged_;
};

/// An archive is updated from another server's logs of the same names.
class ForeignUpdate : public PreciousLogs {
 public:
  explicit ForeignUpdate(bool hard_links) : PreciousLogs(hard_links) {
    write_logs(directory_, {{"a"}, {"b"}});
    write_logs(source_, {{"x"}, {"y"}, {"z"}});
    old_ = snapshot(directory_);
  }

  bool run() {
    return attempt([this] { update(); });
  }

  void check() {
    for (const char* name : {"binlog.000001", "binlog.000002"}) {
      REQUIRE(io::exists(directory_ / name));
      REQUIRE(copies_of(directory_ / name, old_.at(name)) > 0);
    }
    for (const FileReport& file : verify(directory_, keyring_.get()).files) {
      REQUIRE(file.message.find("manifest") == std::string::npos);
    }
    update();
    REQUIRE(verify(directory_, keyring_.get(), {}, {.require_manifests = true}).ok());
    REQUIRE(rows_in(directory_, keyring_) == Strings{"x", "y", "z"});
    for (const char* name : {"binlog.000001", "binlog.000002"})
      REQUIRE(copies_of(directory_ / name, old_.at(name)) == 1);
  }

 private:
  void update() {
    static_cast<void>(encrypt_to(source_, directory_, *keyring_, {.overwrite = Overwrite::yes, .trust_times = true}));
  }

  Path source_ = SimulatedDisk::root / "source";
  std::map<std::string, std::string> old_;
};

}  // namespace

TEST_CASE("a fault at any I/O call of a forced recovery loses no byte of the damaged file") {
  const bool at_start = GENERATE(true, false);
  sweep_every_way<ForcedRecovery>(GENERATE(true, false), at_start);
}

TEST_CASE("a fault at any I/O call of a forced update loses no byte of the files that it replaces") {
  sweep_every_way<ForeignUpdate>(GENERATE(true, false));
}

}  // namespace binvault::test

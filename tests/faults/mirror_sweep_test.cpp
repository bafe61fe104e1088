// Each I/O call of a mirror fails in turn. It must then resume, and end up with its source's bytes.

#include "binlog/format/control_events.h"
#include "binlog/write/engine.h"
#include "faults/sweep.h"
#include "support/model_server.h"

namespace binvault::test {
namespace {

class Mirroring {
 public:
  Mirroring() {
    for (const auto end : {&ModelServer::rotate, &ModelServer::crash, &ModelServer::restart_at_third_try}) {
      source_.commit();
      source_.commit();
      (source_.*end)();
    }
    source_.commit();
  }

  /// Three runs, each of which resumes inside a file.
  bool run() {
    return attempt([this] {
      for (const std::size_t commits : {1, 3, 7}) pull(commits);
    });
  }

  void check() {
    if (acknowledged_ > 0) {
      REQUIRE(attempt([this] { recover(directory_, keyring_.get()); }));
      REQUIRE(rows_in(directory_, keyring_).size() >= acknowledged_);
    }
    pull(source_.transactions.size());
    const BuiltManifests later = build_manifests(directory_, *keyring_);
    REQUIRE(later.problems.empty());
    CAPTURE(later.built);
    REQUIRE((later.built.empty() || dynamic_cast<SimulatedDisk&>(io::fs()).fault() != SimulatedDisk::Fault::halt));
    for (const ModelServer::File& file : source_.files) {
      std::string plain;
      REQUIRE(decrypt(directory_ / file.name, keyring_.get(), [&](Bytes bytes) { plain += to_text(bytes); }).ok());
      REQUIRE((plain == to_text(file.bytes.bytes())));
    }
  }

 private:
  /// Sends as a source does, until the mirror has so many commits.
  void pull(std::size_t commits) {
    Log log = Log::open(directory_, {.keyring = keyring_, .mirror = true});
    binlog::MirrorLog& mirror = binlog::Engine::of(log).mirror();
    const auto resume = mirror.begin_dump();
    for (std::size_t at = 0; at < source_.files.size(); ++at) {
      const ModelServer::File& file = source_.files[at];
      if (resume && file.name < resume->start.file) continue;
      const std::uint64_t start = resume && file.name == resume->start.file ? resume->start.offset : 4;
      const Buffer target = binlog::rotate_body(file.name);
      store(target.data(), start);
      mirror.append(OwnedEvent({.type = EventType::rotate, .flags = Event::artificial_flag}, target.bytes()));
      for (std::size_t offset = 4, size = 0; offset < file.bytes.size(); offset += size) {
        size = load<std::uint32_t>(file.bytes.data() + offset + binlog::size_at);
        if (offset > 4 && offset < start) continue;
        if (mirror.append(Event(file.bytes.bytes().subspan(offset, size), true)) != Boundary::ends) continue;
        log.sync();
        acknowledged_ = static_cast<std::size_t>(std::ranges::count_if(source_.transactions, [&](const auto& one) {
          return std::pair(one.file, one.offset) < std::pair(at, offset);
        }));
        if (acknowledged_ == commits) return log.close();
      }
    }
    log.close();
  }

  const Path directory_ = SimulatedDisk::root / "mirror";
  const std::shared_ptr<MemoryKeyring> keyring_ = std::make_shared<MemoryKeyring>();
  ModelServer source_{false};
  std::size_t acknowledged_ = 0;
};

}  // namespace

TEST_CASE("a mirror resumes after a fault at any call, and ends up with its source's bytes") {
  using Fault = SimulatedDisk::Fault;
  sweep<Mirroring>(Fault::halt, Aftereffect::process_dies);
  sweep<Mirroring>(Fault::halt, Aftereffect::power_drops_all);
  sweep<Mirroring>(Fault::halt, Aftereffect::power_tears);
  sweep<Mirroring>(Fault::no_space, Aftereffect::process_dies);
  sweep<Mirroring>(Fault::io_error, Aftereffect::power_tears);
}

}  // namespace binvault::test

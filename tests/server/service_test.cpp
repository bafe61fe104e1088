#include <thread>

#include "binvault/server.h"
#include "support/fixtures.h"
#include "support/memory_keyring.h"
#include "support/test.h"

namespace binvault::server {
namespace {

/// A source with three transactions, and an archive that is empty at first.
struct ArchivedSource {
  ArchivedSource() {
    Session session = log.session();
    for (int i = 0; i < 3; ++i) {
      session.append(query_event("CREATE DATABASE d" + std::to_string(i)));
      session.commit();
    }
    std::filesystem::create_directory(dir / "archive");
  }

  [[nodiscard]] static replication::Account account() { return {"repl", Secret("password")}; }
  [[nodiscard]] ServiceOptions pull_once() const {
    return {.server = {.log = {.keyring = keyring, .server_id = 2},
                       .source =
                           replication::SourceOptions{
                               .endpoint = {"127.0.0.1", source.port()}, .account = account(), .once = true}},
            .archive_url = url,
            .push = {.keyring = keyring, .no_keys = true}};
  }

  test::TempDir dir;
  std::string url = "file://" + (dir / "archive").native();
  std::shared_ptr<Keyring> keyring = std::make_shared<test::MemoryKeyring>();
  Log log = Log::open(dir / "origin", {.encryption = false});
  Service source{
      dir / "origin",
      {{.read_only = true, .listen = replication::ListenOptions{.endpoint = {"127.0.0.1", 0}, .account = account()}}}};
  std::jthread serving{[this](const std::stop_token& stop) { source.run(stop); }};
};

TEST_CASE("a service that pulls once leaves every transaction in its archive") {
  const ArchivedSource setup;
  Service(setup.dir / "copy", setup.pull_once()).run();

  const Report restored = archive::pull(setup.url, setup.dir / "restored", setup.keyring.get());
  CHECK(restored.ok());
  CHECK_FALSE(restored.gtid_executed.empty());
  CHECK(restored.gtid_executed == setup.log.view().gtid_executed());
}

TEST_CASE("an archive that has another writer stops a service before it makes a log, and for good") {
  const ArchivedSource setup;
  Service(setup.dir / "copy", setup.pull_once()).run();
  try {
    const Service second(setup.dir / "other", setup.pull_once());
    FAIL("the second directory was accepted");
  } catch (const Error& error) {
    CHECK(is_lasting(error));
  }
  CHECK_FALSE(std::filesystem::exists(setup.dir / "other"));
  CHECK_FALSE(is_lasting(Error(ErrorCode::locked, "another process is using the directory")));
}

TEST_CASE("checking a service tries its archive, and changes nothing") {
  const ArchivedSource setup;
  std::vector<std::string> lines;
  check_service(setup.dir / "copy", setup.pull_once(), [&](const std::string& line) { lines.push_back(line); });
  CHECK(lines.at(0).starts_with("It can write to the archive"));
  // The probe leaves at most an empty folder.
  for (const auto& entry : std::filesystem::recursive_directory_iterator(setup.dir / "archive"))
    CHECK(entry.is_directory());
  CHECK_FALSE(std::filesystem::exists(setup.dir / "copy"));
}

}  // namespace
}  // namespace binvault::server

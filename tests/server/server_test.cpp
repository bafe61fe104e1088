#include <future>
#include <thread>

#include "binvault/replication.h"
#include "support/fixtures.h"
#include "support/memory_keyring.h"
#include "support/test.h"

namespace binvault::replication {
namespace {

Account test_account() { return {"repl", Secret("password")}; }

ListenOptions any_loopback_port() { return {.endpoint = {"127.0.0.1", 0}, .account = test_account()}; }

SourceOptions source_at(const Server& server, bool once) {
  return {.endpoint = {"127.0.0.1", server.port()}, .account = test_account(), .once = once};
}

std::jthread in_background(Server& server) {
  return std::jthread([&server](const std::stop_token& stop) { server.run(stop); });
}

TEST_CASE("embedded servers pass a live log down a chain, through a key rotation, while others catch up") {
  const test::TempDir dir;
  const auto keyring = std::make_shared<test::MemoryKeyring>();
  Log log = Log::open(dir / "origin", {.keyring = keyring, .server_id = 1, .max_file_size = 8192});
  Server origin(dir / "origin",
                {.log = {.keyring = keyring, .server_id = 1}, .read_only = true, .listen = any_loopback_port()});
  Server middle(
      dir / "middle",
      {.log = {.keyring = keyring, .server_id = 2}, .source = source_at(origin, false), .listen = any_loopback_port()});
  const std::jthread serving_origin = in_background(origin);
  const std::jthread serving_middle = in_background(middle);

  const auto catch_up = [&](const std::string& name) {
    Server(dir / name, {.log = {.keyring = keyring, .server_id = 3}, .source = source_at(middle, true)}).run();
    return LogView::open(dir / name, keyring).gtid_executed();
  };
  std::vector<std::future<GtidSet>> meanwhile;
  Session session = log.session();
  for (int i = 0; i < 200; ++i) {
    if (i % 50 == 25) meanwhile.push_back(std::async(std::launch::async, catch_up, "end" + std::to_string(i)));
    if (i == 100) log.rotate_master_key();
    session.append(query_event("CREATE DATABASE d" + std::to_string(i)));
    session.commit();
  }

  const GtidSet all = log.view().gtid_executed();
  for (auto& some : meanwhile) CHECK(all.contains(some.get()));
  for (int tries = 0; tries < 600 && catch_up("end25") != all; ++tries) {
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
  }
  const Report report = verify(dir / "end25", keyring.get());
  CHECK(report.ok());
  CHECK(report.gtid_executed == all);
}

TEST_CASE("two servers in one process each speak to their own sink, from all of their threads") {
  const test::TempDir dir;
  std::string global;
  std::string first;
  std::string second;
  const auto into = [](std::string& text) -> DiagnosticSink {
    return [&text](Severity, std::string_view line) { (text += line) += '\n'; };
  };
  {
    Log log = Log::open(dir / "origin", {.encryption = false});
    Session session = log.session();
    session.append(query_event("CREATE DATABASE d"));
    session.commit();
  }
  set_diagnostic_sink(into(global));
  {
    Server origin(dir / "origin", {.read_only = true, .listen = any_loopback_port(), .diagnostics = into(first)});
    const std::jthread serving = in_background(origin);
    Server copy(
        dir / "copy",
        {.log = {.encryption = false, .server_id = 2}, .source = source_at(origin, true), .diagnostics = into(second)});
    copy.reload();
    copy.run();
  }
  set_diagnostic_sink({});

  for (const char* line : {"listening on", "sending to repl@"}) {
    CHECK(first.find(line) != std::string::npos);
    CHECK(second.find(line) == std::string::npos);
  }
  CHECK(second.find("reloaded") != std::string::npos);
  CHECK(first.find("reloaded") == std::string::npos);
  CAPTURE(global);
  CHECK(global.empty());
}

}  // namespace
}  // namespace binvault::replication

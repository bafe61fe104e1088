#include <cstdlib>
#include <future>

#include "bench.h"

namespace binvault::bench {
namespace {

/// Of 30 bytes: a number and flags, the names, and three columns of integers.
OwnedEvent table_map() {
  using namespace std::string_view_literals;
  return {{EventType::table_map}, to_bytes("\1\0\0\0\0\0\1\0\5bench\0\7entries\0\3\3\3\3\0\0"sv)};
}

/// With the GTID event that a commit adds, a small one takes 500 bytes in the log.
std::vector<OwnedEvent> transaction_events(bool bulk) {
  std::vector<OwnedEvent> events{query_event("BEGIN", "bench"), table_map()};
  events.insert(events.end(), bulk ? 1250 : 1, rows_of_size(bulk ? 8000 : 260));
  events.push_back(xid_event(1));
  return events;
}

}  // namespace

double Commits::operator()(const Path& directory, std::uint64_t count) const {
  LogOptions options = options_for(directory);
  options.encryption = encryption;
  options.sync_every = durable ? 1 : 0;
  Log log = Log::open(directory, options);
  const std::vector<OwnedEvent> events = transaction_events(bulk);
  const auto write = [&] {
    Session session = log.session();
    for (std::uint64_t i = 0; i < count / threads; ++i) {
      for (const OwnedEvent& event : events) session.append(event);
      durable ? session.commit() : session.queue_commit();
    }
  };
  const double seconds = seconds_of([&] {
    std::vector<std::future<void>> writers(threads);
    for (auto& writer : writers) writer = std::async(std::launch::async, write);
    for (auto& writer : writers) writer.get();
    log.flush();
  });
  expect_commits(log, count);
  expect(bulk || log.view().end().offset / count >= 500, "500 bytes in a commit");
  return seconds;
}

double Fill::operator()(const Path& directory, std::uint64_t megabytes) const {
  constexpr std::uint32_t first_time = 1'700'000'000;
  LogOptions options = options_for(directory, sealed);
  options.sync_every = 0;
  options.max_file_size = file_size;
  return seconds_of([&] {
    Log log = Log::open(directory, options);
    Session session = log.session();
    for (std::uint32_t second = 0; second < 2000 * megabytes / each_second; ++second) {
      std::vector<OwnedEvent> events = transaction_events(false);
      for (OwnedEvent& event : events) event = {{event.view().type(), first_time + second}, event.view().body()};
      for (std::uint32_t commit = 0; commit < each_second; ++commit) {
        for (const OwnedEvent& event : events) session.append(event);
        session.queue_commit();
      }
    }
    log.flush();
    if (crash) std::_Exit(0);
    log.close();
  });
}

double restart(const Path& directory, std::uint64_t megabytes) {
  return seconds_of([&] {
    const Log log = Log::open(directory, {.keyring = open_keyring(directory / "keys.db")});
    expect_commits(log, megabytes * 2000);
    expect(std::filesystem::exists(directory / "manifests/binlog.000001.manifest"), "a manifest for the last file");
  });
}

}  // namespace binvault::bench

#include <future>

#include "bench.h"

namespace binvault::bench {
namespace {

/// With the GTID event that a commit adds, a small one takes 500 bytes in the log.
std::vector<OwnedEvent> transaction_events(bool bulk) {
  std::vector<OwnedEvent> events{query_event("BEGIN", "bench"),
                                 {{EventType::table_map}, to_bytes(std::string(30, 't'))}};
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

}  // namespace binvault::bench

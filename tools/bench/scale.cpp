#include <fstream>

#include "bench.h"

namespace binvault::bench {
namespace {

void commit_in_own_files(Log& log, std::uint64_t count) {
  Session session = log.session();
  for (std::uint64_t i = 0; i < count; ++i) {
    if (i > 0) log.rotate();
    session.append(query_event("DO 1"));
    session.commit();
  }
}

std::uint64_t count_events(Reader reader, EventType type) {
  std::uint64_t count = 0;
  for (const Event& event : reader) count += event.type() == type ? 1U : 0U;
  return count;
}

}  // namespace

double rotate_key(const Path& directory, std::uint64_t files) {
  Log log = Log::open(directory, options_for(directory));
  commit_in_own_files(log, files);
  return seconds_of([&] { expect(log.rotate_master_key().rewrapped == files, "every header re-wrapped"); });
}

double many_files(const Path& directory, std::uint64_t count) {
  const LogOptions options = options_for(directory);
  return seconds_of([&] {
    Log log = Log::open(directory, options);
    commit_in_own_files(log, count - 1);
    log.close();
    log = Log::open(directory, options);
    expect(log.rotate_master_key().rewrapped == count, "every header re-wrapped");
    expect(verify(directory, options.keyring.get()).ok(), "sound logs");
    expect(count_events(log.read_after({}), EventType::query) == count - 1, "every transaction read");
    expect(log.purge({.keep_size = 0}).size() == count, "every old file purged");
  });
}

double many_keys(const Path& directory, std::uint64_t count) {
  const Secret phrase("benchmark");
  Log::open(directory, {.encryption = false}).close();
  const std::string prefix = "MySQLReplicationKey_" + directory_uuid(directory)->to_string() + "_";
  std::ofstream mysql(directory / "mysql.json");
  mysql << R"({"version":"1.0","elements":[)";
  for (std::uint64_t i = 1; i <= count; ++i) {
    mysql << R"({"user":"","data_id":")" << prefix << i << R"(","data_type":"AES","data":")" << std::string(44, 'A')
          << std::to_string(10'000'000'000'000'000'000U + i) << R"(","extension":[]})" << (i < count ? "," : "]}");
  }
  mysql.close();
  return seconds_of([&] {
    const auto keyring = create_keyring(directory / "keys.db", phrase.clone());
    expect(keyring->merge(*open_keyring(directory / "mysql.json")).added == count, "every key imported");
    const std::string newest = Log::open(directory, {keyring}).rotate_master_key().key_id;
    expect(newest == prefix + std::to_string(count + 1), "the next key number");
    expect(keyring->backup_to(directory / "backup", phrase.clone(), Overwrite::no) == count + 1, "every key backed up");
    expect(prune_keys(*keyring, {directory}, Prune::remove).size() == count, "every old key pruned");
  });
}

double many_sessions(const Path& directory, std::uint64_t count) {
  Log log = Log::open(directory, options_for(directory));
  const OwnedEvent rows = rows_of_size(8000);
  return seconds_of([&] {
    std::vector<Session> sessions;
    sessions.reserve(count);
    while (sessions.size() < count) sessions.emplace_back(log.session()).append(query_event("BEGIN"));
    for (int round = 0; round < 25; ++round) {
      for (Session& session : sessions) session.append(rows);
    }
    for (Session& session : sessions) {
      session.append(xid_event(1));
      session.commit();
    }
    expect(log.cache_counters(CacheKind::transaction).disk_use == count, "every cache spilled");
    expect(count_events(log.read_from({}), EventType::write_rows) == count * 25, "every row read");
  });
}

double huge_transaction(const Path& directory, std::uint64_t megabytes) {
  LogOptions options = options_for(directory);
  options.max_file_size = std::numeric_limits<std::uint64_t>::max();
  Log log = Log::open(directory, options);
  const OwnedEvent rows = rows_of_size(8000);
  return seconds_of([&] {
    Session session = log.session();
    session.append(query_event("BEGIN"));
    for (std::uint64_t i = 0; i < megabytes * 125; ++i) session.append(rows);
    session.append(xid_event(1));
    const Position end = session.commit();
    session.append(query_event("DO 1"));
    session.commit();
    expect(end.offset > megabytes * 1'000'000, "a position past the transaction");
    expect(count_events(log.read_from(end), EventType::query) == 1, "one statement after that position");
    const Report report = verify(directory, options.keyring.get());
    expect(report.ok() && report.files.at(0).events == megabytes * 125 + 7, "every event in one sound file");
  });
}

}  // namespace binvault::bench

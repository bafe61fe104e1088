#pragma once

#include <atomic>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <stop_token>
#include <string>
#include <vector>

#include "binvault/replication.h"
#include "replication/net/link.h"
#include "replication/protocol/commands.h"

namespace binvault::replication {

struct Replica {
  Registration registration{};
  std::string uuid{};  ///< Empty if the replica gave none.
};

/// How far a dump has come. The sender updates it for each event, and any thread may read it.
class Delivery {
 public:
  explicit Delivery(std::uint32_t server_id) : server_id_(server_id) {}

  void enter(const Position& position);
  /// The event at this offset is next. A time of 0 means that the replica has caught up.
  void reach(std::uint64_t offset, std::uint32_t time) noexcept {
    offset_.store(offset, std::memory_order_relaxed);
    time_.store(time, std::memory_order_relaxed);
  }

  [[nodiscard]] std::uint32_t server_id() const noexcept { return server_id_; }
  [[nodiscard]] Position position() const;
  [[nodiscard]] std::uint32_t time() const noexcept { return time_; }

 private:
  const std::uint32_t server_id_;
  mutable std::mutex mutex_;
  std::string file_;
  std::atomic<std::uint64_t> offset_ = 0;
  std::atomic<std::uint32_t> time_ = 0;
};

/// What one connection is doing.
struct Activity {
  std::uint32_t id = 0;
  Endpoint peer{};
  std::string user{};                    ///< Empty before its login.
  std::string_view command = "Connect";  ///< As `SHOW PROCESSLIST` calls it.
  Clock::time_point since = Clock::now();
  std::shared_ptr<const Delivery> delivery{};
};

/// Who is connected. Any thread may call.
class ProcessList {
 public:
  std::atomic<std::uint64_t> accepted{0};
  std::atomic<std::uint64_t> turned_away{0};  ///< Beyond `max_connections`.
  std::atomic<std::uint64_t> failed_logins{0};
  std::atomic<std::uint64_t> questions{0};

  /// Gives a new connection its id. `stop` ends that connection.
  [[nodiscard]] std::uint32_t enter(const std::stop_source& stop, const Endpoint& peer);
  void leave(std::uint32_t id);
  [[nodiscard]] std::size_t size() const;
  /// Ends a connection. False if no connection has that id.
  bool kill(std::uint64_t id);

  /// Records what a connection is doing. `command` must be a literal.
  void note(std::uint32_t id, const std::string& user, std::string_view command,
            std::shared_ptr<const Delivery> delivery = {});
  [[nodiscard]] std::vector<Activity> activities() const;

  /// Also ends any other connection with the replica's UUID, which can only be left over from a network failure.
  void register_replica(std::uint32_t id, const Replica& replica);
  [[nodiscard]] std::vector<Replica> replicas() const;

 private:
  struct Entry {
    std::stop_source stop;
    Activity activity;
    std::optional<Replica> replica{};
  };

  mutable std::mutex mutex_;
  std::map<std::uint32_t, Entry> entries_;
  std::uint32_t last_id_ = 0;
};

}  // namespace binvault::replication

#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "replication/local/local_log.h"
#include "replication/local/row_settings.h"
#include "replication/protocol/replies.h"
#include "replication/pull/pull_status.h"
#include "replication/sql/process_list.h"

namespace binvault::replication {

struct Value {
  Field text{};
  Column::Type type = Column::Type::text;

  [[nodiscard]] static Value number(std::uint64_t number) { return {std::to_string(number), Column::Type::number}; }
  [[nodiscard]] static Value seconds(auto time) {
    return number(static_cast<std::uint64_t>(std::chrono::floor<std::chrono::seconds>(time).count()));
  }
};

struct Warning {
  Errno number;
  std::string message;
};

enum class Scope { unstated, session, global, persist, persist_only };

class Authenticator;
class Tokens;
struct Context;

/// One assignment of a `SET` that has been checked and is yet to take effect.
using Change = std::function<void()>;

/// What the owner of a `Listener` adds to it. Any function may be empty, and may throw `SqlError`.
struct ClientHooks {
  /// Is offered each statement first. It either answers the statement, or takes no token and returns false.
  std::function<bool(Tokens&, Context&)> execute{};
  /// Is offered each assignment to a system variable first. An empty result leaves the variable to the listener.
  std::function<Change(const std::string& name, Scope, const Value&, Context&)> plan_set{};
  /// Answers a dump request in place of the usual sender, until the client leaves or the token says to stop.
  std::function<void(const DumpRequest&, Context&, const std::stop_token&)> dump{};
  std::chrono::seconds keep_age{};  ///< Shown as `binlog_expire_logs_seconds`.
};

/// What all connections share.
struct Shared {
  LocalLog& local_log;
  ProcessList& process_list;
  const ListenOptions& options;
  const Authenticator& authenticator;
  const PullStatus* pulling = nullptr;  ///< Null without a source.
  std::uint16_t port = 0;
  ClientHooks hooks{};
  Clock::time_point started = Clock::now();
  mutable RowSettingsDetector row_settings{};
};

/// One client that has logged in, and what it has set.
struct Context {
  const Shared& shared;
  Channel& channel;
  std::uint32_t id = 0;
  std::string user{};
  std::string host{};
  bool admin = false;

  Timeouts patience = usual_patience();
  bool autocommit = true;                   ///< Has no effect, but drivers set it and read it back.
  std::map<std::string, Value> settings{};  ///< The other session variables that have no effect.
  std::map<std::string, Value> user_variables{};
  std::vector<Warning> warnings{};  ///< For `SHOW WARNINGS`.

  [[nodiscard]] Timeouts usual_patience() const {
    return {.read = std::chrono::hours(8), .write = shared.options.write_timeout};
  }
  /// Forgets all that the client has set.
  void reset() {
    patience = usual_patience();
    autocommit = true;
    settings.clear();
    user_variables.clear();
    warnings.clear();
  }
  [[nodiscard]] std::uint16_t status() const noexcept { return autocommit ? autocommit_status : 0; }
  void send_ok() const { channel.send(ok_packet(status(), warnings.size())); }
  /// A user variable under its new or its old name. A replica sets one or both.
  [[nodiscard]] Field either_variable(const std::string& name, const std::string& old_name) const {
    const auto found = user_variables.find(user_variables.contains(name) ? name : old_name);
    return found == user_variables.end() ? std::nullopt : found->second.text;
  }
};

/// Clients choose their dialect by the version: from 8.4 on they send tagged GTIDs and the statements' new names.
inline constexpr std::string_view server_version = "8.4.0-binvault";

}  // namespace binvault::replication

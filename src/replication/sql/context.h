#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "replication/protocol/replies.h"
#include "replication/pull/pull_switch.h"
#include "replication/state/process_list.h"
#include "replication/state/row_settings.h"
#include "replication/state/store.h"

namespace binvault::replication {

class Gate;
struct Context;

/// Answers a request for a dump, until the client leaves or the token says to stop.
using DumpSender = std::function<void(const DumpRequest&, Context&, const std::stop_token&)>;

/// What clients may ask of the server around the listener.
struct Controls {
  PullSwitch* pulling = nullptr;  ///< Null without a source.
  std::function<void()> reload{};
  std::optional<std::chrono::seconds> keep_age{};
};

/// What all connections share.
struct Shared {
  Store& store;
  ProcessList& process_list;
  const ListenOptions& options;
  const Gate& gate;
  const PullStatus* pulling = nullptr;  ///< Null without a source.
  std::uint16_t port = 0;
  DumpSender sender{};  ///< Empty for the usual one, which sends the store's files.
  Controls controls{};
  Clock::time_point started = Clock::now();
  mutable RowSettingsDetector row_survey{};
};

struct Value {
  Field text{};
  Column::Type type = Column::Type::text;

  [[nodiscard]] static Value number(std::uint64_t number) { return {std::to_string(number), Column::Type::number}; }
};

struct Warning {
  Errno number;
  std::string message;
};

/// One client that has logged in, and what it has set.
struct Context {
  const Shared& shared;
  Channel& channel;
  std::uint32_t id = 0;
  std::string user{};
  std::string host{};
  bool admin = false;

  Patience patience = usual_patience();
  bool autocommit = true;                   ///< It governs nothing here, but drivers set it and read it back.
  std::map<std::string, Value> settings{};  ///< The same goes for these session variables.
  std::map<std::string, Value> user_variables{};
  std::vector<Warning> warnings{};  ///< Of the last statement.

  [[nodiscard]] Patience usual_patience() const {
    return {.read = std::chrono::hours(8), .write = shared.options.write_timeout};
  }
  /// Forgets all that it has set.
  void reset() {
    patience = usual_patience();
    autocommit = true;
    settings.clear();
    user_variables.clear();
    warnings.clear();
  }
  [[nodiscard]] std::uint16_t status() const noexcept { return autocommit ? autocommit_status : 0; }
  /// Replicas name their settings in two spellings, of which they set one or both.
  [[nodiscard]] Field either_variable(const std::string& name, const std::string& old_name) const {
    const auto found = user_variables.find(user_variables.contains(name) ? name : old_name);
    return found == user_variables.end() ? std::nullopt : found->second.text;
  }
};

/// Clients choose their dialect by it: from 8.4 on they send tagged GTIDs and the statements' new names.
inline constexpr std::string_view server_version = "8.4.0-binvault";

}  // namespace binvault::replication

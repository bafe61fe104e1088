#pragma once

#include "replication/pull/source_client.h"
#include "replication/pull/source_state.h"
#include "replication/pull/upstream.h"

namespace binvault::replication {

/// Asks a source about itself, over a connection of its own.
class SourceProbe {
 public:
  /// As `SourceClient`.
  SourceProbe(const SourceAccess& access, const SourceAddress& source, std::chrono::seconds timeout,
              const std::stop_token& stop);

  void set_timeout(std::chrono::seconds timeout) { client_.channel().link().set_patience({timeout, timeout}); }

  [[nodiscard]] SourceState ask();
  [[nodiscard]] Upstream upstream() { return ask_for_upstream(client_.channel(), client_.version()); }
  /// `SHOW REPLICA STATUS`. Nothing if the account may not see it.
  [[nodiscard]] std::optional<ResultSet> replica_status() { return show(replica_statements_); }
  /// `SHOW BINARY LOG STATUS`, likewise.
  [[nodiscard]] std::optional<ResultSet> log_status() { return show(log_statements_); }
  /// A global variable. Nothing if the source lacks it.
  [[nodiscard]] std::optional<std::string> variable(std::string_view name);
  /// The value of `log_replica_updates`.
  [[nodiscard]] bool logs_updates() const noexcept { return logs_updates_; }

 private:
  /// Tries the spellings of one statement, the last first, and forgets each that the source refuses.
  std::optional<ResultSet> show(std::vector<std::string_view>& spellings);
  [[nodiscard]] bool is_running_replica();

  SourceClient client_;
  Uuid uuid_;
  bool logs_updates_ = true;
  std::vector<std::string_view> replica_statements_{"SHOW SLAVE STATUS", "SHOW REPLICA STATUS"};
  std::vector<std::string_view> log_statements_{"SHOW MASTER STATUS", "SHOW BINARY LOG STATUS"};
};

}  // namespace binvault::replication

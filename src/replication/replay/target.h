#pragma once

#include <map>
#include <memory>

#include "replication/net/socket.h"
#include "replication/protocol/replies.h"
#include "replication/pull/source_access.h"

namespace binvault::replication {

/// When the original source committed this GTID event's transaction, in microseconds. 0 before MySQL 8.0.
[[nodiscard]] std::uint64_t original_commit_time(const Event& gtid);

/// A connection to the server that is being recovered. It holds a named lock there, which keeps other replays out.
/// The options must outlive it.
class Target {
 public:
  /// Logs in. Throws `network` if that fails, and `locked` if another replay is at work there.
  explicit Target(const SourceOptions& options);

  /// Logs in again, after the connection was lost.
  void reconnect();

  /// Statements and column names are in the words of MySQL 8.4, whatever the server's release. An error of the
  /// server's is a `SqlError`. The result is the first row, by column, with NULL as empty text.
  std::map<std::string, std::string> row(const std::string& sql);
  /// The only field of the answer, if there is one.
  std::string run(const std::string& sql);

  [[nodiscard]] GtidSet gtid_executed() { return GtidSet::parse(run("SELECT @@GLOBAL.gtid_executed")); }
  [[nodiscard]] Uuid uuid() { return Uuid::parse(run("SELECT @@GLOBAL.server_uuid")).value_or(Uuid{}); }
  /// When a transaction in the target's own log was first committed, or 0 if the log lacks it.
  /// It needs the privilege `REPLICATION SLAVE`.
  [[nodiscard]] std::uint64_t commit_time(const Gtid& gtid);
  /// The quoted names of the target's replication channels that fetch or apply. Empty too if the account cannot tell.
  [[nodiscard]] std::string running_channels();
  /// Throws, with the way out, unless the target's applier can be given transactions by GTID, and will stop at any
  /// error.
  void check_settings();

 private:
  SourceAccess access_;
  std::unique_ptr<Socket> socket_;
  std::optional<Channel> channel_;
  std::string version_;
  bool old_words_ = false;
};

}  // namespace binvault::replication

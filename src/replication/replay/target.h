#pragma once

#include <map>
#include <memory>

#include "replication/net/socket.h"
#include "replication/protocol/replies.h"
#include "replication/pull/source_access.h"

namespace binvault::replication {

/// When the first server of this GTID event's transaction committed it, in microseconds. 0 before MySQL 8.0.
[[nodiscard]] std::uint64_t birth_of(const Event& gtid);

/// A connection to the server that is being recovered. Only one process at a time has such a one to a server.
/// The options must outlive it.
class Target {
 public:
  /// Logs in. Throws `network` if that fails, and `locked` if another replay is at work there.
  explicit Target(const SourceOptions& options);

  /// For after the connection was lost.
  void reconnect();

  /// Statements and column names are in the words of MySQL 8.4, whatever the server's release. An error of the
  /// server's is a `SqlError`. The result is the first row, by column, with NULL as empty text.
  std::map<std::string, std::string> row(const std::string& sql);
  /// The only field of the answer, if there is one.
  std::string run(const std::string& sql);

  [[nodiscard]] GtidSet gtid_executed() { return GtidSet::parse(run("SELECT @@GLOBAL.gtid_executed")); }
  [[nodiscard]] Uuid uuid() { return Uuid::parse(run("SELECT @@GLOBAL.server_uuid")).value_or(Uuid{}); }
  /// `birth_of` a transaction in its own log, or 0 if that lacks it. It needs the privilege `REPLICATION SLAVE`.
  [[nodiscard]] std::uint64_t birth(const Gtid& gtid);
  /// The quoted names of its replication channels that fetch or apply. Empty too if the account cannot tell.
  [[nodiscard]] std::string running_channels();
  /// Throws, with the way out, unless its applier can be given transactions by GTID, and will stop at any error.
  void check_settings();

 private:
  SourceAccess access_;
  std::unique_ptr<Socket> socket_;
  std::optional<Channel> channel_;
  std::string version_;
  bool old_words_ = false;
};

}  // namespace binvault::replication

#pragma once

// The statements that a server answers beyond those that a replica needs, which are in src/replication/sql.

#include "replication/pull/pull_switch.h"
#include "replication/sql/context.h"
#include "replication/sql/tokens.h"

namespace binvault::replication {

/// The parts of a server that statements act on, besides its log.
struct Controls {
  PullSwitch* pulling = nullptr;  ///< Null without a source.
  std::function<void()> reload{};
  std::chrono::seconds keep_age{};
};

/// Adds all of these statements to a `Listener`.
[[nodiscard]] ClientHooks server_statements(const Controls& controls);

// One function for each group of statements, with the contract of `ClientHooks::execute`.
bool execute_admin(Tokens& in, Context& context, const Controls& controls);
bool execute_show_logs(Tokens& in, Context& context);
bool execute_show_peers(Tokens& in, Context& context);
bool execute_show_status(Tokens& in, Context& context);

/// The `ClientHooks::plan_set` for `binlog_encryption`.
[[nodiscard]] Change plan_encryption(const std::string& name, Scope scope, const Value& value, Context& context);
/// Takes what follows `PURGE BINARY LOGS`.
[[nodiscard]] PurgeRule parse_purge_rule(Tokens& in);
/// Throws `SqlError` unless the server keeps that kind of log.
void require_log(LogKind kind, const Context& context);

}  // namespace binvault::replication

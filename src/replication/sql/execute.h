#pragma once

#include <string_view>

#include "replication/sql/statement.h"

namespace binvault::replication {

/// Runs a statement and queues its answer: rows, OK or an error. Throws only if the connection fails.
void execute(std::string_view sql, Context& context);

// One for each statement. Those that return `Rows` have sent them. Each may throw `SqlError`.

struct Rows {};
struct Done {};

// values.cpp
Rows run(const Select& select, Context& context);
Done run(const Set& set, Context& context);
Done run(const SetNames& names, Context& context);

// variables.cpp
Rows run(const ShowVariables& show, Context& context);
Rows run(const ShowStatus& show, Context& context);
[[nodiscard]] Value read_variable(const SystemVariable& variable, const Context& context);

// show_logs.cpp
Rows run(const ShowLogs& show, Context& context);
Rows run(const ShowLogStatus& show, Context& context);
Rows run(const ShowEvents& show, Context& context);
/// Throws unless the store keeps that kind of log.
void require_log(LogKind kind, const Context& context);

// show_peers.cpp
Rows run(const ShowReplicaStatus& show, Context& context);
Rows run(const ShowReplicas& show, Context& context);

// admin.cpp
Done run(const FlushLogs& flush, Context& context);
Done run(const PurgeLogs& purge, Context& context);
Done run(const RotateMasterKey& rotate, Context& context);
Done run(const ResetPersist& reset, Context& context);
void set_encryption(bool on, Scope scope, Context& context);
/// Throws unless the client may change the store.
void require_admin(const Context& context);

}  // namespace binvault::replication

// SHOW STATUS.

#include <array>

#include "replication/sql/execute.h"
#include "server/statements/statements.h"

namespace binvault::replication {
namespace {

using In = const Context&;

CacheCounters transaction_counters(In c) { return c.shared.local_log.cache_counters(CacheKind::transaction); }
CacheCounters statement_counters(In c) { return c.shared.local_log.cache_counters(CacheKind::statement); }

ArchiveStatus archive_of(In c) { return c.shared.local_log.archive_status().value_or(ArchiveStatus{}); }

Value archive_state(In c) {
  constexpr std::array names{"starting", "working", "failing", "refused"};
  const auto status = c.shared.local_log.archive_status();
  return {status ? names.at(static_cast<std::size_t>(status->state)) : "off"};
}

constexpr auto status_variables = std::to_array<Variable>({
    {"Aborted_connects", [](In c) { return Value::number(c.shared.process_list.failed_logins); }},
    {"Archive_file", [](In c) { return Value{archive_of(c).file}; }},
    {"Archive_lag_seconds", [](In c) { return Value::seconds(archive_of(c).lag); }},
    {"Archive_last_error", [](In c) { return Value{archive_of(c).error}; }},
    {"Archive_position", [](In c) { return Value::number(archive_of(c).position); }},
    {"Archive_state", archive_state},
    {"Archive_uploaded_bytes", [](In c) { return Value::number(archive_of(c).uploaded_bytes); }},
    {"Binlog_cache_disk_use", [](In c) { return Value::number(transaction_counters(c).disk_use); }},
    {"Binlog_cache_use", [](In c) { return Value::number(transaction_counters(c).use); }},
    {"Binlog_stmt_cache_disk_use", [](In c) { return Value::number(statement_counters(c).disk_use); }},
    {"Binlog_stmt_cache_use", [](In c) { return Value::number(statement_counters(c).use); }},
    {"Connection_errors_max_connections", [](In c) { return Value::number(c.shared.process_list.turned_away); }},
    {"Connections", [](In c) { return Value::number(c.shared.process_list.accepted); }},
    {"Questions", [](In c) { return Value::number(c.shared.process_list.questions); }},
    {"Rpl_semi_sync_replica_status",
     [](In c) {
       const PullProgress progress = c.shared.pulling ? c.shared.pulling->get() : PullProgress{};
       return Value::number(progress.phase == PullProgress::Phase::streaming && progress.semisync);
     },
     true},
    {"Ssl_cipher", [](In c) { return Value{c.channel.tls() ? c.channel.tls()->cipher() : ""}; }},
    {"Ssl_version", [](In c) { return Value{c.channel.tls() ? c.channel.tls()->version() : ""}; }},
    {"Threads_connected", [](In c) { return Value::number(c.shared.process_list.size()); }},
    {"Uptime", [](In c) { return Value::seconds(Clock::now() - c.shared.started); }},
});

}  // namespace

bool execute_show_status(Tokens& in, Context& context) {
  if (!in.accept_any({"show status", "show global status", "show session status", "show local status"})) return false;
  const ShowVariables show{Scope::session, parse_name_patterns(in)};
  in.expect_end();
  show_variables(status_variables, show, context);
  return true;
}

}  // namespace binvault::replication

#include <algorithm>
#include <array>

#include "base/cat.h"
#include "base/text.h"
#include "binlog/read/catalog.h"
#include "binlog/scan/file_head.h"
#include "binvault/diagnostics.h"
#include "replication/sql/execute.h"
#include "replication/sql/tokens.h"

namespace binvault::replication {
namespace {

/// Worked out only when asked for, since some have to read the log.
struct Variable {
  std::string_view name;
  Value (*read)(const Context&);
  bool is_switch = false;  ///< `SELECT` gives 1 or 0 for it, and `SHOW` gives ON or OFF.
  Settable settable = Settable::no;
};

using In = const Context&;

Store& store_of(In c) { return c.shared.store; }
const LogOptions& log_of(In c) { return c.shared.store.options(); }
Value in_seconds(std::chrono::seconds time) { return Value::number(static_cast<std::uint64_t>(time.count())); }

/// A replica asks for some variables before its dump, so damage in one file must not make them fail.
std::optional<binlog::FileHead> newest_head(In c, bool (*tells)(const binlog::FileHead&)) {
  const LogView view = store_of(c).view();
  binlog::Catalog& catalog = *binlog::Catalog::of(view);
  const std::vector<binlog::FileRef> files = catalog.files();
  for (auto file = files.rbegin(); file != files.rend(); ++file) {
    auto head = binlog::FileHead::if_readable(**file, catalog.keyring());
    if (head && tells(*head)) return head;
  }
  return std::nullopt;
}

Value checksum_in_force(In c) {
  const auto head = newest_head(c, [](const binlog::FileHead&) { return true; });
  return {!head || head->checksums ? "CRC32" : "NONE"};
}

/// The source's or, without one, as the newest transactions show it. A replica refuses a mode that is too far from its
/// own.
Value gtid_mode(In c) {
  if (std::string told = c.shared.pulling ? c.shared.pulling->get().gtid_mode : ""; !told.empty()) return {told};
  const auto head = newest_head(c, [](const binlog::FileHead& one) { return one.first_time.has_value(); });
  return {head && head->begins_anonymous() ? "OFF" : "ON"};
}

/// As the logs show it or, if they do not, as the source says or MySQL's default is.
Value row_setting(In c, std::string RowSettings::*setting, const char* usual) {
  std::string value = c.shared.row_survey.of(store_of(c).view()).*setting;
  if (value.empty() && c.shared.pulling) value = c.shared.pulling->get().row_settings.*setting;
  return {value.empty() ? usual : value};
}

Value utf8(In /*c*/) { return {"utf8mb4"}; }
Value collation(In /*c*/) { return {"utf8mb4_0900_ai_ci"}; }
Value no_text(In /*c*/) { return {""}; }
template <std::uint64_t Number>
Value constant(In /*c*/) {
  return Value::number(Number);
}

/// A session may set it and read it back, as drivers do, but it governs nothing.
constexpr Variable inert(std::string_view name, Value (*read)(In), Settable how = Settable::to_anything) {
  return {name, read, how == Settable::as_switch, how};
}

constexpr auto system_variables = std::to_array<Variable>({
    inert("auto_increment_increment", constant<1>),
    {"autocommit", [](In c) { return Value::number(c.autocommit); }, true},
    {"binlog_cache_size", [](In c) { return Value::number(log_of(c).transaction_cache.size); }},
    {"binlog_checksum", checksum_in_force},
    {"binlog_encryption", [](In c) { return Value::number(store_of(c).encryption()); }, true},
    {"binlog_expire_logs_seconds",
     [](In c) { return in_seconds(c.shared.controls.keep_age.value_or(std::chrono::seconds())); }},
    {"binlog_format", [](In c) { return row_setting(c, &RowSettings::format, "ROW"); }},
    {"binlog_rotate_encryption_master_key_at_startup",
     [](In c) { return Value::number(log_of(c).rotate_key_at_startup); }, true},
    {"binlog_row_image", [](In c) { return row_setting(c, &RowSettings::image, "FULL"); }},
    {"binlog_row_metadata", [](In c) { return row_setting(c, &RowSettings::metadata, "MINIMAL"); }},
    {"binlog_stmt_cache_size", [](In c) { return Value::number(log_of(c).statement_cache.size); }},
    inert("character_set_client", utf8, Settable::as_character_set),
    inert("character_set_connection", utf8, Settable::as_character_set),
    {"character_set_database", utf8},
    inert("character_set_results", utf8, Settable::as_character_set),
    {"character_set_server", utf8},
    inert("collation_connection", collation),
    {"collation_database", collation},
    {"collation_server", collation},
    {"connect_timeout", [](In c) { return in_seconds(c.shared.options.login_timeout); }},
    {"enforce_gtid_consistency", [](In c) { return Value{gtid_mode(c).text == "ON" ? "ON" : "OFF"}; }},
    {"gtid_executed", [](In c) { return Value{store_of(c).view().gtid_executed().to_string()}; }},
    {"gtid_mode", gtid_mode},
    {"gtid_purged", [](In c) { return Value{store_of(c).view().gtid_purged().to_string()}; }},
    {"init_connect", no_text},
    inert("interactive_timeout", constant<28800>),
    {"license", no_text},
    inert("lock_wait_timeout", constant<31536000>),
    {"log_bin", [](In c) { return Value::number(store_of(c).kind() == LogKind::binary); }, true},
    {"log_replica_updates", constant<1>, true},
    {"log_slave_updates", constant<1>, true},
    {"lower_case_table_names", constant<0>},
    {"max_allowed_packet", [](In) { return Value::number(1U << 30); }},
    {"max_binlog_cache_size", [](In c) { return Value::number(log_of(c).transaction_cache.max_size); }},
    {"max_binlog_size", [](In c) { return Value::number(log_of(c).max_file_size); }},
    {"max_binlog_stmt_cache_size", [](In c) { return Value::number(log_of(c).statement_cache.max_size); }},
    {"max_connections", [](In c) { return Value::number(c.shared.options.max_connections); }},
    inert("max_execution_time", constant<0>),
    {"net_buffer_length", constant<16384>},
    inert("net_read_timeout", constant<30>),
    {"net_write_timeout", [](In c) { return in_seconds(c.patience.write); }},
    {"performance_schema", constant<0>, true},
    {"port", [](In c) { return Value::number(c.shared.port); }},
    {"read_only", [](In c) { return Value::number(store_of(c).read_only()); }, true},
    {"server_id", [](In c) { return Value::number(log_of(c).server_id); }},
    {"server_uuid", [](In c) { return Value{store_of(c).uuid().to_string()}; }},
    inert("session_track_schema", constant<0>, Settable::as_switch),
    inert("session_track_system_variables", no_text),
    inert("sql_auto_is_null", constant<0>, Settable::as_switch),
    inert("sql_mode", no_text),
    {"sync_binlog", [](In c) { return Value::number(log_of(c).sync_every); }},
    {"system_time_zone", [](In) { return Value{local_time(std::time(nullptr), "%Z")}; }},
    inert("time_zone", [](In) { return Value{"SYSTEM"}; }),
    inert("transaction_isolation", [](In) { return Value{"REPEATABLE-READ"}; }),
    inert("transaction_read_only", constant<0>, Settable::as_switch),
    {"version", [](In) { return Value{std::string(server_version)}; }},
    {"version_comment", [](In) { return Value{cat("binvault ", version())}; }},
    {"wait_timeout", [](In c) { return in_seconds(c.patience.read); }},
});

CacheCounters transaction_counters(In c) { return store_of(c).cache_counters(CacheKind::transaction); }
CacheCounters statement_counters(In c) { return store_of(c).cache_counters(CacheKind::statement); }

ArchiveStatus archive_of(In c) { return store_of(c).archive_status().value_or(ArchiveStatus{}); }

Value archive_state(In c) {
  constexpr std::array names{"starting", "working", "failing", "refused"};
  const auto status = store_of(c).archive_status();
  return {status ? names.at(static_cast<std::size_t>(status->state)) : "off"};
}

constexpr auto status_variables = std::to_array<Variable>({
    {"Aborted_connects", [](In c) { return Value::number(c.shared.process_list.failed_logins); }},
    {"Archive_file", [](In c) { return Value{archive_of(c).file}; }},
    {"Archive_lag_seconds",
     [](In c) { return in_seconds(std::chrono::floor<std::chrono::seconds>(archive_of(c).lag)); }},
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
    {"Uptime",
     [](In c) { return in_seconds(std::chrono::floor<std::chrono::seconds>(Clock::now() - c.shared.started)); }},
});

Value current_value(const Variable& variable, const Context& context) {
  const auto set = context.settings.find(std::string(variable.name));
  return set == context.settings.end() ? variable.read(context) : set->second;
}

const Variable& system_variable(const std::string& name) {
  const auto* found = std::ranges::find(system_variables, name, &Variable::name);
  if (found != system_variables.end()) return *found;
  throw SqlError(Errno::unknown_variable, cat("Unknown system variable '", printable(name, 64), '\''));
}

/// The values are those of `subject`, and go to the client of `context`.
Rows show_matching(std::span<const Variable> variables, const std::vector<std::string>& patterns,
                   const Context& subject, const Context& context) {
  ResultWriter result(context.channel, {{"Variable_name"}, {"Value"}}, context.status());
  for (const Variable& variable : variables) {
    if (std::ranges::none_of(patterns, [&](const auto& pattern) { return is_like(variable.name, pattern); })) continue;
    Field text = current_value(variable, subject).text;
    if (variable.is_switch) text = text == "1" ? "ON" : "OFF";
    result.add({std::string(variable.name), text});
  }
  result.finish();
  return {};
}

/// The client as it was before it set anything.
Context global_context(const Context& context) { return {context.shared, context.channel}; }

}  // namespace

Value read_variable(const SystemVariable& variable, const Context& context) {
  const Variable& found = system_variable(variable.name);
  return variable.scope >= Scope::global ? found.read(global_context(context)) : current_value(found, context);
}

Settable settable(const std::string& name) { return system_variable(name).settable; }

Rows run(const ShowVariables& show, Context& context) {
  return show_matching(system_variables, show.patterns, show.scope == Scope::global ? global_context(context) : context,
                       context);
}

Rows run(const ShowStatus& show, Context& context) {
  return show_matching(status_variables, show.patterns, context, context);
}

}  // namespace binvault::replication

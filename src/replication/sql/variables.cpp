// The system variables, which replicas and drivers read before they do anything else.

#include <algorithm>
#include <array>

#include "base/cat.h"
#include "base/text.h"
#include "binlog/read/catalog.h"
#include "binlog/scan/file_head.h"
#include "binvault/diagnostics.h"
#include "binvault/time.h"
#include "replication/sql/execute.h"

namespace binvault::replication {
namespace {

using In = const Context&;

const LogOptions& log_of(In c) { return c.shared.local_log.options(); }

/// The head of the newest file for which `tells` holds. Unreadable files are skipped: a replica reads variables before
/// its dump, and the dump reports such a file if the replica needs it.
std::optional<binlog::FileHead> newest_head(In c, bool (*tells)(const binlog::FileHead&)) {
  using enum binlog::Unreadable;
  const LogView view = c.shared.local_log.view();
  binlog::Catalog& catalog = *binlog::Catalog::of(view);
  const std::vector<binlog::FileRef> files = catalog.files();
  for (auto file = files.rbegin(); file != files.rend(); ++file) {
    auto head = binlog::FileHead::read_or_skip(missing | damaged | no_key, **file, catalog.keyring());
    if (head && tells(*head)) return head;
  }
  return std::nullopt;
}

Value checksum_in_force(In c) {
  const auto head = newest_head(c, [](const binlog::FileHead&) { return true; });
  return {!head || head->checksums ? "CRC32" : "NONE"};
}

/// The source's mode, or else the one that the newest transactions show. A replica refuses a mode that is too far from
/// its own.
Value gtid_mode(In c) {
  if (std::string told = c.shared.pulling ? c.shared.pulling->get().gtid_mode : ""; !told.empty()) return {told};
  const auto head = newest_head(c, [](const binlog::FileHead& one) { return one.first_time.has_value(); });
  return {head && head->begins_anonymous() ? "OFF" : "ON"};
}

/// A setting as the logs show it; failing that the source's value; failing that `usual`, MySQL's default.
Value row_setting(In c, std::string RowSettings::*setting, const char* usual) {
  std::string value = c.shared.row_settings.of(c.shared.local_log.view()).*setting;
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

/// A variable that a session may set and read back, as drivers do, and that has no effect.
constexpr Variable inert(std::string_view name, Value (*read)(In), Settable how = Settable::to_anything) {
  return {name, read, how == Settable::as_switch, how};
}

constexpr auto known_variables = std::to_array<Variable>({
    inert("auto_increment_increment", constant<1>),
    {"autocommit", [](In c) { return Value::number(c.autocommit); }, true},
    {"binlog_cache_size", [](In c) { return Value::number(log_of(c).transaction_cache.size); }},
    {"binlog_checksum", checksum_in_force},
    {"binlog_encryption", [](In c) { return Value::number(c.shared.local_log.encryption()); }, true},
    {"binlog_expire_logs_seconds", [](In c) { return Value::seconds(c.shared.hooks.keep_age); }},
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
    {"connect_timeout", [](In c) { return Value::seconds(c.shared.options.login_timeout); }},
    {"enforce_gtid_consistency", [](In c) { return Value{gtid_mode(c).text == "ON" ? "ON" : "OFF"}; }},
    {"gtid_executed", [](In c) { return Value{c.shared.local_log.view().gtid_executed().to_string()}; }},
    {"gtid_mode", gtid_mode},
    {"gtid_purged", [](In c) { return Value{c.shared.local_log.view().gtid_purged().to_string()}; }},
    {"init_connect", no_text},
    inert("interactive_timeout", constant<28800>),
    {"license", no_text},
    inert("lock_wait_timeout", constant<31536000>),
    {"log_bin", [](In c) { return Value::number(c.shared.local_log.kind() == LogKind::binary); }, true},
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
    {"net_write_timeout", [](In c) { return Value::seconds(c.patience.write); }},
    {"performance_schema", constant<0>, true},
    {"port", [](In c) { return Value::number(c.shared.port); }},
    {"read_only", [](In c) { return Value::number(c.shared.local_log.read_only()); }, true},
    {"server_id", [](In c) { return Value::number(log_of(c).server_id); }},
    {"server_uuid", [](In c) { return Value{c.shared.local_log.uuid().to_string()}; }},
    inert("session_track_schema", constant<0>, Settable::as_switch),
    inert("session_track_system_variables", no_text),
    inert("sql_auto_is_null", constant<0>, Settable::as_switch),
    inert("sql_mode", no_text),
    {"sync_binlog", [](In c) { return Value::number(log_of(c).sync_every); }},
    {"system_time_zone", [](In) { return Value{format_time(std::time(nullptr), TimeZone::local, "%Z")}; }},
    inert("time_zone", [](In) { return Value{"SYSTEM"}; }),
    inert("transaction_isolation", [](In) { return Value{"REPEATABLE-READ"}; }),
    inert("transaction_read_only", constant<0>, Settable::as_switch),
    {"version", [](In) { return Value{std::string(server_version)}; }},
    {"version_comment", [](In) { return Value{cat("binvault ", version())}; }},
    {"wait_timeout", [](In c) { return Value::seconds(c.patience.read); }},
});

}  // namespace

std::span<const Variable> system_variables() noexcept { return known_variables; }

const Variable& system_variable(const std::string& name) {
  const auto* found = std::ranges::find(known_variables, name, &Variable::name);
  if (found != known_variables.end()) return *found;
  throw SqlError(Errno::unknown_variable, cat("Unknown system variable '", printable(name, 64), '\''));
}

Value read_variable(const Variable& variable, Scope scope, const Context& context) {
  if (scope >= Scope::global)
    return variable.read({context.shared, context.channel});  // A fresh context gives the global value.
  const auto set = context.settings.find(std::string(variable.name));
  return set == context.settings.end() ? variable.read(context) : set->second;
}

void show_variables(std::span<const Variable> variables, const ShowVariables& show, const Context& context) {
  ResultWriter result(context.channel, {{"Variable_name"}, {"Value"}}, context.status());
  for (const Variable& variable : variables) {
    if (std::ranges::none_of(show.patterns, [&](const auto& like) { return is_like(variable.name, like); })) continue;
    Field text = read_variable(variable, show.scope, context).text;
    if (variable.is_switch) text = text == "1" ? "ON" : "OFF";
    result.add({std::string(variable.name), text});
  }
  result.finish();
}

}  // namespace binvault::replication

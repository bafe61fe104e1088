// The SHOW statements about the source and the clients.

#include "base/cat.h"
#include "base/text.h"
#include "binvault/time.h"
#include "server/statements/statements.h"

namespace binvault::replication {
namespace {

using NamedValues = std::vector<std::pair<std::string, Value>>;

std::string old_column_name(std::string name) {
  if (name == "Get_Source_public_key") return "Get_master_public_key";
  if (const std::size_t at = name.find("Source"); at != std::string::npos) name.replace(at, 6, "Master");
  if (name.starts_with("Replica_")) name.replace(0, 7, "Slave");
  return name;
}

/// Storing a transaction is all the applying that there is, so the applier's columns follow the receiver's.
NamedValues replica_status(const SourceOptions& source, const PullProgress& progress, const LocalLog& local_log) {
  const bool streaming = progress.phase == PullProgress::Phase::streaming;
  const bool stopped = progress.phase == PullProgress::Phase::stopped;
  const char* const idle_state = stopped ? "" : "Connecting to source";
  const LogView view = local_log.view();
  const bool relay = local_log.kind() == LogKind::relay;
  const Position relay_end = relay ? view.end() : Position{"", 0};
  std::uint64_t relay_space = 0;
  for (const FileInfo& file : relay ? view.files() : std::vector<FileInfo>()) relay_space += file.size;
  const Endpoint& endpoint = progress.source.endpoint.host.empty() ? source.endpoint : progress.source.endpoint;
  const Certificate certificate = source.certificate.value_or(Certificate{});

  const auto number = [](auto value) { return Value::number(static_cast<std::uint64_t>(value)); };
  const auto yes_no = [](bool yes) { return Value{yes ? "Yes" : "No"}; };
  const Value none{""};
  const Value zero = number(0);
  const Value null{std::nullopt, Column::Type::number};
  const Value gtids{view.gtid_executed().to_string()};
  return {
      {"Replica_IO_State", {streaming ? "Waiting for source to send event" : idle_state}},
      {"Source_Host", {endpoint.host}},
      {"Source_User", {source.account.user}},
      {"Source_Port", number(endpoint.port)},
      {"Connect_Retry", number(progress.retry)},
      {"Source_Log_File", {progress.position.file}},
      {"Read_Source_Log_Pos", number(progress.position.offset)},
      {"Relay_Log_File", {relay_end.file}},
      {"Relay_Log_Pos", number(relay_end.offset)},
      {"Relay_Source_Log_File", {progress.position.file}},
      {"Replica_IO_Running", streaming || stopped ? yes_no(streaming) : Value{"Connecting"}},
      {"Replica_SQL_Running", yes_no(!stopped)},
      {"Replicate_Do_DB", none},
      {"Replicate_Ignore_DB", none},
      {"Replicate_Do_Table", none},
      {"Replicate_Ignore_Table", none},
      {"Replicate_Wild_Do_Table", none},
      {"Replicate_Wild_Ignore_Table", none},
      {"Last_Errno", zero},
      {"Last_Error", none},
      {"Skip_Counter", zero},
      {"Exec_Source_Log_Pos", number(progress.position.offset)},
      {"Relay_Log_Space", number(relay_space)},
      {"Until_Condition", {"None"}},
      {"Until_Log_File", none},
      {"Until_Log_Pos", zero},
      {"Source_SSL_Allowed", yes_no(source.ssl_mode != SslMode::disabled)},
      {"Source_SSL_CA_File", {source.ssl_ca.native()}},
      {"Source_SSL_CA_Path", none},
      {"Source_SSL_Cert", {certificate.chain.native()}},
      {"Source_SSL_Cipher", none},
      {"Source_SSL_Key", {certificate.key.native()}},
      {"Seconds_Behind_Source", streaming ? number(progress.lag()) : null},
      {"Source_SSL_Verify_Server_Cert", yes_no(source.ssl_mode == SslMode::verify_identity)},
      {"Last_IO_Errno", number(progress.error_number)},
      {"Last_IO_Error", {progress.error}},
      {"Last_SQL_Errno", zero},
      {"Last_SQL_Error", none},
      {"Replicate_Ignore_Server_Ids", none},
      {"Source_Server_Id", number(progress.source_id)},
      {"Source_UUID", {progress.source_uuid}},
      {"Source_Info_File", none},
      {"SQL_Delay", zero},
      {"SQL_Remaining_Delay", null},
      {"Replica_SQL_Running_State", none},
      {"Source_Retry_Count", zero},  // No limit.
      {"Source_Bind", none},
      {"Last_IO_Error_Timestamp",
       {progress.error.empty() ? "" : format_time(progress.error_time, TimeZone::local, "%y%m%d %H:%M:%S")}},
      {"Last_SQL_Error_Timestamp", none},
      {"Source_SSL_Crl", none},
      {"Source_SSL_Crlpath", none},
      {"Retrieved_Gtid_Set", gtids},
      {"Executed_Gtid_Set", gtids},
      {"Auto_Position", number(!local_log.options().mirror)},
      {"Replicate_Rewrite_DB", none},
      {"Channel_Name", none},
      {"Source_TLS_Version", none},
      {"Source_public_key_path", {source.public_key.native()}},
      {"Get_Source_public_key", number(source.get_public_key)},
      {"Network_Namespace", none},
  };
}

void show_replica_status(bool old_names, Context& context) {
  const PullStatus* pulling = context.shared.pulling;
  const LocalLog& local_log = context.shared.local_log;
  std::vector<Column> columns;
  Row row;
  for (auto& [name, value] :
       pulling ? replica_status(pulling->options(), pulling->get(), local_log) : replica_status({}, {}, local_log)) {
    columns.push_back({old_names ? old_column_name(name) : name, value.type});
    row.push_back(std::move(value.text));
  }
  ResultWriter result(context.channel, columns, context.status());
  if (pulling != nullptr) result.add(row);
  result.finish();
}

void show_replicas(bool old_names, Context& context) {
  constexpr auto number = Column::Type::number;
  ResultWriter result(context.channel,
                      {{old_names ? "Server_id" : "Server_Id", number},
                       {"Host"},
                       {"Port", number},
                       {old_names ? "Master_id" : "Source_Id", number},
                       {old_names ? "Slave_UUID" : "Replica_UUID"}},
                      context.status());
  for (const auto& [replica, uuid] : context.shared.process_list.replicas()) {
    result.add({cat(replica.server_id), replica.host, cat(replica.port),
                cat(context.shared.local_log.options().server_id), uuid});
  }
  result.finish();
}

void show_process_list(Context& context) {
  constexpr auto number = Column::Type::number;
  ResultWriter result(context.channel,
                      {{"Id", number}, {"User"}, {"Host"}, {"db"}, {"Command"}, {"Time", number}, {"State"}, {"Info"}},
                      context.status());
  for (const auto& [id, peer, user, command, since, delivery] : context.shared.process_list.activities()) {
    if (!context.admin && user != context.user) continue;
    std::string state;
    if (delivery) {
      const Position position = delivery->position();
      state = cat(delivery->time() == 0 ? "Waiting for more at " : "Sending ", position.file, ':', position.offset);
    }
    result.add({cat(id), user.empty() ? "unauthenticated user" : user, peer.to_string(), std::nullopt,
                std::string(command), cat(std::chrono::floor<std::chrono::seconds>(Clock::now() - since).count()),
                state, std::nullopt});
  }
  result.finish();
}

void show_grants(Context& context) {
  std::string quoted;
  for (const char c : context.user) quoted.append(c == '`' ? 2 : 1, c);
  ResultWriter result(context.channel, {{cat("Grants for ", context.user, "@%")}}, context.status());
  result.add({cat("GRANT ", context.admin ? "RELOAD, PROCESS, SUPER, " : "",
                  "REPLICATION SLAVE, REPLICATION CLIENT ON *.* TO `", quoted, "`@`%`")});
  result.finish();
}

}  // namespace

bool execute_show_peers(Tokens& in, Context& context) {
  // The old spellings also have the old column names.
  if (const bool old = in.accept_whole({"show slave status"}); old || in.accept_whole({"show replica status"})) {
    show_replica_status(old, context);
  } else if (const bool hosts = in.accept_whole({"show slave hosts"}); hosts || in.accept_whole({"show replicas"})) {
    show_replicas(hosts, context);
  } else if (in.accept_whole({"show processlist", "show full processlist"})) {
    show_process_list(context);
  } else if (in.accept_whole({"show grants for current_user ( )", "show grants for current_user", "show grants"})) {
    show_grants(context);
  } else {
    return false;
  }
  return true;
}

}  // namespace binvault::replication

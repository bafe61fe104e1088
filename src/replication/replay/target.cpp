#include "replication/replay/target.h"

#include <array>

#include "base/cat.h"
#include "base/text.h"
#include "binlog/format/event_layout.h"
#include "binlog/format/gtid_event.h"
#include "replication/protocol/commands.h"

namespace binvault::replication {
namespace {

std::string with_each_replaced(std::string text, std::string_view from, std::string_view to) {
  for (std::size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size()) {
    text.replace(at, from.size(), to);
  }
  return text;
}

/// Respells a statement for MySQL before 8.0.26, which says MASTER and SLAVE.
std::string in_old_words(std::string sql) {
  constexpr auto renamed = std::to_array<std::pair<std::string_view, std::string_view>>(
      {{"REPLICATION SOURCE", "MASTER"}, {" SOURCE_", " MASTER_"}, {" REPLICA ", " SLAVE "}, {".replica_", ".slave_"}});
  for (const auto& [now, before] : renamed) sql = with_each_replaced(std::move(sql), now, before);
  return sql;
}

bool is_before_8_0_26(std::string_view version) {
  if (!version.starts_with("8.0.")) return false;
  version.remove_prefix(4);
  return parse_number(version.substr(0, version.find_first_not_of("0123456789"))) < 26U;
}

}  // namespace

std::uint64_t original_commit_time(const Event& gtid) {
  const auto fields = binlog::GtidFields::decode(gtid);
  return fields.original_commit_time.value_or(fields.commit_time.value_or(0));
}

Target::Target(const SourceOptions& options) : access_(options) { reconnect(); }

void Target::reconnect() {
  const SourceOptions& options = access_.options();
  const std::string name = options.endpoint.to_string();
  try {
    channel_.reset();
    socket_ = connect_to(options.endpoint, options.timeout, {});
    socket_->set_patience({options.timeout, options.timeout});
    version_ = access_.log_in(channel_.emplace(*socket_, source_reply_limit));
  } catch (const Error& error) {
    throw Error(error.code(), cat("cannot log in to the target ", name, ": ", error.what()),
                with_each_replaced(error.hint(), "--source-", "--target-"));
  }
  if (version_.starts_with("5.") || version_.find("MariaDB") != std::string::npos) {
    throw Error(ErrorCode::unsupported, cat("the target is ", version_, ", and replay needs MySQL 8.0 or later"),
                "pipe `binvault extract` into `mysqlbinlog - | mysql`");
  }
  old_words_ = is_before_8_0_26(version_);
  // Stopping an applier waits for the transactions that it has begun.
  socket_->set_patience({std::chrono::days(1), options.timeout});
  // The target's defaults, and its init_connect, must not shape the answers.
  run("SET SESSION autocommit = 1, lock_wait_timeout = 10, wait_timeout = 604800, sql_select_limit = 1000000, "
      "character_set_results = utf8mb4");
  if (run("SELECT GET_LOCK('binvault replay', 2)") != "1") {
    throw Error(ErrorCode::locked, cat("another replay is at work on ", name), "wait for it to end");
  }
}

std::map<std::string, std::string> Target::row(const std::string& sql) try {
  if (!channel_) throw HungUp();
  channel_->send_command(command_packet(Opcode::query).text(old_words_ ? in_old_words(sql) : sql));
  std::vector<std::string> names;
  const Row fields = read_row(*channel_, &names);
  std::map<std::string, std::string> named;
  for (std::size_t at = 0; at < fields.size(); ++at) {
    named[with_each_replaced(with_each_replaced(names[at], "Slave_", "Replica_"), "Master_", "Source_")] =
        fields[at].value_or("");
  }
  return named;
} catch (const HungUp&) {
  throw Error(ErrorCode::network, cat("the target ", access_.options().endpoint.to_string(), " closed the connection"),
              "run replay again to go on; but if it crashed with innodb_flush_log_at_trx_commit or sync_binlog other "
              "than 1, it may have GTIDs without their rows, so restore it again first");
}

std::string Target::run(const std::string& sql) {
  const auto fields = row(sql);
  return fields.empty() ? "" : fields.begin()->second;
}

std::uint64_t Target::commit_time(const Gtid& gtid) {
  GtidSet wanted;
  wanted.add(gtid);
  const DumpRequest request{.gtids = gtid_executed().without(wanted), .blocking = false};

  // A dump ends its connection, and the main connection holds the lock, so this takes another.
  const SourceOptions& options = access_.options();
  const auto socket = connect_to(options.endpoint, options.timeout, {});
  socket->set_patience({options.timeout, options.timeout});
  Channel channel(*socket, source_reply_limit);
  access_.log_in(channel);
  channel.send_command(command_packet(Opcode::query)
                           .text("SET @source_binlog_checksum = 'NONE', @master_binlog_checksum = 'NONE', "
                                 "@source_heartbeat_period = 1000000000, @master_heartbeat_period = 1000000000"));
  static_cast<void>(read_row(channel));
  channel.send_command(request.encode());
  channel.expect_stream_in();
  bool checksums = false;
  for (Bytes packet; is_ok(packet = unless_error(channel.receive()));) {
    const Event event(packet.subspan(1), checksums);
    if (event.type() == EventType::format_description) checksums = FormatDescription::decode(event.bytes()).checksums;
    if (binlog::is_gtid_event(event.type())) return gtid_of(event) == gtid ? original_commit_time(event) : 0;
  }
  return 0;
}

std::string Target::running_channels() try {
  return printable(run(
      "SELECT GROUP_CONCAT(QUOTE(channel_name)) FROM performance_schema.replication_connection_status AS fetcher JOIN "
      "performance_schema.replication_applier_status AS applier USING (channel_name) "
      "WHERE fetcher.service_state <> 'OFF' OR applier.service_state <> 'OFF'"));
} catch (const SqlError&) {
  return {};
}

void Target::check_settings() {
  const auto setting = [this](std::string_view name) { return printable(run(cat("SELECT @@GLOBAL.", name)), 100); };
  if (const std::string mode = setting("gtid_mode"); mode != "ON") {
    throw SourceRefused(cat("the target has gtid_mode=", mode, ", and replay goes by GTIDs"),
                        "start it with gtid_mode=ON and enforce_gtid_consistency=ON; or, without GTIDs, pipe `binvault "
                        "extract --start-position FILE:POS` into `mysqlbinlog --skip-gtids - | mysql`");
  }
  if (const std::string errors = setting("replica_skip_errors"); errors != "OFF" && !errors.empty()) {
    throw SourceRefused(
        cat("the target has replica_skip_errors=", errors, ", so it could leave out changes without a word"),
        "start it without that option");
  }
  if (const std::string mode = setting("replica_exec_mode"); mode != "STRICT") {
    throw SourceRefused(
        cat("the target has replica_exec_mode=", mode, ", so it could leave out changes without a word"),
        "SET GLOBAL replica_exec_mode = STRICT");
  }
}

}  // namespace binvault::replication

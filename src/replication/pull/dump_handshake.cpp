#include "replication/pull/dump_handshake.h"

#include <algorithm>
#include <array>

#include "base/cat.h"
#include "base/text.h"
#include "binvault/diagnostics.h"
#include "replication/protocol/replies.h"
#include "replication/pull/source_access.h"

namespace binvault::replication {
namespace {

/// The first field of the answer; empty if there is none.
std::string ask(Channel& channel, std::string_view sql) {
  channel.send_command(command_packet(Opcode::query).text(sql));
  const Row row = read_row(channel);
  return row.empty() ? "" : row[0].value_or("");
}

template <class Value>
Value sensible(const std::optional<Value>& value, std::string_view what) {
  if (!value) throw Error(ErrorCode::network, cat("its ", what, " makes no sense"));
  return *value;
}

std::string ask_for_gtid_mode(Channel& channel, DumpMode dump_mode) {
  const auto mode = ask_if_known(channel, "gtid_mode");
  if (!mode) throw SourceRefused("it has no gtid_mode, so it is not MySQL 5.7 or later");
  if (mode == "ON" || dump_mode == DumpMode::position) return printable(*mode, 32);
  throw SourceRefused(
      cat("it has gtid_mode=", printable(*mode, 32), ", and binvault finds its place by GTIDs"),
      "the source needs gtid_mode=ON and enforce_gtid_consistency=ON; or use --log mirror, which needs no GTIDs");
}

/// The text is `GTID#THREAD`, with commas or colons in between.
GtidSet parse_owned(std::string text) {
  for (std::size_t mark = 0; (mark = text.find('#')) != std::string::npos;) {
    text.erase(mark, text.find_first_not_of("0123456789", mark + 1) - mark);
  }
  return GtidSet::parse(text);
}

bool start_semisync(Channel& channel) {
  // The plugin has had two names.
  auto enabled = ask_if_known(channel, "rpl_semi_sync_source_enabled");
  if (!enabled) enabled = ask_if_known(channel, "rpl_semi_sync_master_enabled");
  if (enabled != "1") {
    report(Severity::warning, cat("the source ", enabled ? "has semisync turned off" : "has no semisync plugin",
                                  ", so its commits do not wait for binvault"));
  }
  if (enabled) ask(channel, "SET @rpl_semi_sync_replica = 1, @rpl_semi_sync_slave = 1");
  return enabled.has_value();
}

}  // namespace

std::optional<std::string> ask_if_known(Channel& channel, std::string_view variable) {
  try {
    return ask(channel, cat("SELECT @@GLOBAL.", variable));
  } catch (const SqlError& error) {
    if (error.number() != Errno::unknown_variable) throw;
    return std::nullopt;
  }
}

Uuid ask_for_uuid(Channel& channel) {
  return sensible(Uuid::parse(ask(channel, "SELECT @@GLOBAL.server_uuid")), "UUID");
}

std::optional<Position> ask_for_end(Channel& channel) {
  for (const char* statement : {"SHOW BINARY LOG STATUS", "SHOW MASTER STATUS"}) {  // The first is new in 8.2.
    try {
      channel.send_command(command_packet(Opcode::query).text(statement));
      const Row row = read_row(channel);
      if (row.size() < 2) break;
      return Position{row[0].value_or(""), sensible(parse_number(row[1].value_or("")), "log position")};
    } catch (const SqlError& error) {
      if (error.number() != Errno::syntax && error.number() != Errno::needs_privilege) throw;
    }
  }
  return std::nullopt;
}

/// A GTID moves from owned to executed to purged. Asking in that order cannot miss one that moves meanwhile.
void ask_for_gtids(Channel& channel, SourceFacts& facts) {
  facts.gtid_owned = parse_owned(ask_if_known(channel, "gtid_owned").value_or(""));
  try {
    if (const auto executed = ask_if_known(channel, "gtid_executed")) facts.gtid_executed = GtidSet::parse(*executed);
  } catch (const SqlError& error) {
    facts.gtid_executed_error = error.what();  // A binvault whose last file is damaged still serves the others.
  }
  facts.gtid_purged = GtidSet::parse(ask(channel, "SELECT @@GLOBAL.gtid_purged"));
}

SourceFacts negotiate(Channel& channel, const SourceOptions& options, const ReplicaIdentity& self, DumpMode dump_mode) {
  SourceFacts facts{.gtid_mode = ask_for_gtid_mode(channel, dump_mode)};
  if (dump_mode == DumpMode::position && options.once) facts.end = ask_for_end(channel);
  facts.server_id = sensible(parse_number<std::uint32_t>(ask(channel, "SELECT @@GLOBAL.server_id")), "server id");
  if (facts.server_id == self.server_id) {
    throw SourceRefused(cat("it has the same server id as this server, ", self.server_id),
                        "choose another --server-id");
  }
  facts.uuid = ask_for_uuid(channel);
  if (facts.uuid == self.uuid) {
    throw SourceRefused(cat("it has the same UUID as this directory, ", self.uuid.to_string()),
                        "if the directory is a copy of the source's, remove its auto.cnf");
  }
  if (dump_mode == DumpMode::gtids || (options.once && !facts.end)) ask_for_gtids(channel, facts);
  facts.clock_lead =
      sensible(parse_number<std::uint32_t>(ask(channel, "SELECT UNIX_TIMESTAMP()")), "clock") - std::time(nullptr);

  using std::chrono::nanoseconds;
  const auto period = std::min<nanoseconds>(std::chrono::seconds(1), nanoseconds(options.timeout) / 4).count();
  const std::string uuid = self.uuid.to_string();
  ask(channel, cat("SET @source_heartbeat_period = ", period, ", @master_heartbeat_period = ", period,
                   ", @source_binlog_checksum = @@GLOBAL.binlog_checksum",
                   ", @master_binlog_checksum = @@GLOBAL.binlog_checksum", ", @replica_uuid = '", uuid,
                   "', @slave_uuid = '", uuid, "'"));
  facts.checksums = ask(channel, "SELECT @source_binlog_checksum") == "CRC32";
  facts.semisync = options.semisync && start_semisync(channel);
  return facts;
}

void prepare_trial_dump(Channel& channel, const SourceFacts& source) {
  if (source.semisync) ask(channel, "SET @rpl_semi_sync_replica = 0, @rpl_semi_sync_slave = 0");
  const std::string uuid = Uuid::random().to_string();
  ask(channel, cat("SET @replica_uuid = '", uuid, "', @slave_uuid = '", uuid, "'"));
}

RowSettings ask_for_row_settings(Channel& channel) {
  const auto value_of = [&channel](std::string_view variable) {
    try {
      return printable(ask(channel, cat("SELECT @@GLOBAL.", variable)), 32);
    } catch (const SqlError& error) {
      if (error.number() == Errno::malformed_packet) throw;
      return std::string();  // Pulling does not need it.
    }
  };
  return {value_of("binlog_format"), value_of("binlog_row_image"), value_of("binlog_row_metadata")};
}

GtidSet as_known_to(std::string_view source_version, const GtidSet& gtids) {
  const std::array before_tags{"5.", "8.0.", "8.1.", "8.2."};
  if (std::ranges::none_of(before_tags, [&](const char* start) { return source_version.starts_with(start); }))
    return gtids;
  GtidSet untagged;
  for (const GtidRange& range : gtids.ranges()) {
    if (range.tag.empty()) untagged.add_range(range);
  }
  return untagged;
}

void request_dump(Channel& channel, const SourceOptions& options, const ReplicaIdentity& self, DumpRequest request) {
  channel.send_command(Registration{self.server_id}.encode());
  try {
    unless_error(channel.receive());
  } catch (const SqlError& error) {
    // MySQL refuses a registration without the privilege with the same error number as a wrong password.
    if (error.number() != Errno::access_denied) throw;
    throw SqlError(error.number(), error.what(), "the login works, but the account needs REPLICATION SLAVE");
  }
  request.server_id = self.server_id;
  request.blocking = !options.once;
  request.heartbeat_v2 = true;
  channel.send_command(request.encode());
}

}  // namespace binvault::replication

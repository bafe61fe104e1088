#include "replication/pull/source_probe.h"

#include <algorithm>

#include "replication/pull/dump_handshake.h"

namespace binvault::replication {

SourceProbe::SourceProbe(const SourceAccess& access, const SourceAddress& source, std::chrono::seconds timeout,
                         const std::stop_token& stop)
    : client_(access, source, timeout, stop), uuid_(ask_for_uuid(client_.channel())) {
  auto setting = variable("log_replica_updates");
  if (!setting) setting = variable("log_slave_updates");
  logs_updates_ = setting != "0";
}

std::optional<std::string> SourceProbe::variable(std::string_view name) {
  return ask_if_known(client_.channel(), name);
}

SourceState SourceProbe::ask() {
  SourceFacts facts;
  ask_for_gtids(client_.channel(), facts);
  const bool read_only = variable("read_only") == "1";  // `super_read_only` sets it too.
  const bool replica = (!read_only || !logs_updates_) && is_running_replica();
  const Role if_writable = replica ? Role::writable_replica : Role::primary;
  return {.uuid = uuid_,
          .role = read_only ? Role::read_only : if_writable,
          .logs_all = logs_updates_ || !replica,
          .tells_gtids = facts.gtid_executed.has_value(),
          .executed = facts.gtid_executed.value_or(GtidSet{}),
          .owned = std::move(facts.gtid_owned),
          .purged = std::move(facts.gtid_purged)};
}

bool SourceProbe::is_running_replica() {
  const ResultSet channels = replica_status().value_or(ResultSet{});
  return std::ranges::count(channels.column("Replica_SQL_Running"), "Yes") > 0 ||
         std::ranges::count(channels.column("Slave_SQL_Running"), "Yes") > 0;
}

std::optional<ResultSet> SourceProbe::show(std::vector<std::string_view>& spellings) {
  for (; !spellings.empty(); spellings.pop_back()) {
    try {
      return client_.rows(spellings.back());
    } catch (const SqlError& error) {
      if (error.number() != Errno::syntax && error.number() != Errno::needs_privilege) throw;
    }
  }
  return std::nullopt;
}

}  // namespace binvault::replication

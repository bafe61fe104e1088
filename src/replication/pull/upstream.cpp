#include "replication/pull/upstream.h"

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "replication/protocol/sql_error.h"
#include "replication/pull/dump_handshake.h"
#include "replication/pull/source_client.h"

namespace binvault::replication {
namespace {

ResultSet ask_for_channels(Channel& channel) {
  for (const char* statement : {"SHOW REPLICA STATUS", "SHOW SLAVE STATUS"}) {  // The first is new in 8.0.22.
    try {
      return ask_for_rows(channel, statement);
    } catch (const SqlError& error) {
      if (error.number() == Errno::malformed_packet) throw;
      if (error.number() != Errno::syntax) break;
    }
  }
  return {};
}

}  // namespace

Upstream ask_for_upstream(Channel& channel, std::string_view version) {
  const ResultSet channels = ask_for_channels(channel);
  Upstream upstream;
  bool any_works = false;
  bool any_only_receives = false;
  for (const Row& row : channels.rows) {
    const ResultSet one{channels.names, {row}};
    const auto field = [&one](std::string_view name, std::string_view old_name) {
      for (const std::string_view spelling : {name, old_name}) {
        if (const auto found = one.column(spelling); !found.empty()) return found.front();
      }
      return std::string();
    };
    // A group's recovery channel is stopped whenever its member is well.
    if (field("Channel_Name", "Channel_name").starts_with("group_replication_")) continue;
    const bool receives = field("Replica_IO_Running", "Slave_IO_Running") == "Yes";
    const bool applies = field("Replica_SQL_Running", "Slave_SQL_Running") == "Yes";
    if (receives && applies) {
      any_works = true;
      const auto lag = parse_number<std::uint32_t>(field("Seconds_Behind_Source", "Seconds_Behind_Master"));
      upstream.lag = std::max<std::int64_t>(upstream.lag, lag.value_or(0));
      continue;
    }
    any_only_receives |= receives;
    upstream.stall = cat("the source is a replica that ", receives ? "does not apply" : "does not receive",
                         " the transactions of ", printable(field("Source_Host", "Master_Host"), 256), ':',
                         printable(field("Source_Port", "Master_Port"), 8), "; see SHOW REPLICA STATUS there");
  }
  // A promoted server often keeps its dead channel, so a writable one counts as a primary unless it still receives.
  const bool stalled =
      !upstream.stall.empty() && !any_works &&
      (any_only_receives || version.ends_with("binvault") || ask_if_known(channel, "read_only") == "1");
  if (!stalled) upstream.stall.clear();
  return upstream;
}

}  // namespace binvault::replication

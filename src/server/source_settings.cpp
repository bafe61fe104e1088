#include "server/source_settings.h"

#include <initializer_list>

#include "base/cat.h"
#include "base/text.h"
#include "binvault/diagnostics.h"

namespace binvault::replication {
namespace {

constexpr std::uint64_t seconds_a_day = 86400;

/// After how many seconds the source removes a closed log. 0 if it never does.
std::uint64_t expiry_of(SourceProbe& probe) {
  if (probe.variable("binlog_expire_logs_auto_purge") == "0") return 0;
  const auto number = [&probe](std::string_view name) {
    return parse_number(probe.variable(name).value_or("")).value_or(0);
  };
  const std::uint64_t expiry = number("binlog_expire_logs_seconds");
  return expiry != 0 ? expiry : number("expire_logs_days") * seconds_a_day;
}

/// Those of the columns that are set, as `name=value`.
std::string filters_in(const ResultSet& status, std::initializer_list<std::string_view> columns) {
  std::string text;
  for (const std::string_view column : columns) {
    for (const std::string& value : status.column(column)) {
      if (!value.empty()) text += cat(text.empty() ? "" : " and ", lower_case(column), '=', printable(value, 256));
    }
  }
  return text;
}

}  // namespace

void review_settings(SourceProbe& probe, const SourceState& state, const std::string& name,
                     const std::function<void(const std::string&)>& say) {
  const auto warn = [&name](const auto&... parts) {
    report(Severity::warning, cat("the source ", name, " has ", parts...));
  };
  const std::optional<ResultSet> channels = probe.replica_status();
  if (!probe.logs_updates()) {
    const bool is_replica =
        channels ? !channels->rows.empty() && (!state.logs_all || !state.writable()) : !state.writable();
    if (is_replica) {
      throw Error(ErrorCode::unsupported,
                  "it is a replica with log_replica_updates=OFF, so its log lacks the transactions that it applies",
                  "restart it with log_replica_updates=ON, or pull from its primary");
    }
    warn("log_replica_updates=OFF: whenever it is a replica, its log lacks the transactions that it applies");
  }
  if (const std::string stall = probe.upstream().stall; !stall.empty())
    report(Severity::warning, cat(name, ": ", stall));
  for (const std::string& delay : channels.value_or(ResultSet{}).column("SQL_Delay")) {
    if (delay != "0")
      warn("SOURCE_DELAY=", printable(delay, 32), ": the copy lacks that many seconds of its primary's writes");
  }
  if (const std::string format = probe.variable("binlog_format").value_or("ROW"); format != "ROW") {
    warn("binlog_format=", printable(format, 32),
         ": a change that is logged as a statement cannot be listed by row or undone, and may replay differently; set "
         "it to ROW");
  }
  if (const std::string image = probe.variable("binlog_row_image").value_or("FULL"); image != "FULL") {
    warn("binlog_row_image=", printable(image, 32),
         ": its log lacks old values, so updates and deletes cannot be undone; set it to FULL");
  }
  if (const std::uint64_t expiry = expiry_of(probe); expiry != 0 && expiry < seconds_a_day) {
    warn("binlog_expire_logs_seconds=", expiry,
         ": an outage of binvault that is longer than this expiry can leave a gap, which no restore can cross; "
         "keep a day or more");
  }
  if (const std::string every = probe.variable("sync_binlog").value_or("1"); every != "1") {
    warn("sync_binlog=", printable(every, 32),
         ": after a power failure it may lack transactions that binvault has, and reuse their GTIDs, which stops "
         "pulling");
  }

  const std::optional<ResultSet> log = probe.log_status();
  if (!log || !channels) {
    return say(cat("The filters of ", name, " were not checked, since the account lacks REPLICATION CLIENT."));
  }
  for (const std::string& filters :
       {filters_in(*log, {"Binlog_Do_DB", "Binlog_Ignore_DB"}),
        filters_in(*channels, {"Replicate_Do_DB", "Replicate_Ignore_DB", "Replicate_Do_Table", "Replicate_Ignore_Table",
                               "Replicate_Wild_Do_Table", "Replicate_Wild_Ignore_Table", "Replicate_Rewrite_DB"})}) {
    if (!filters.empty())
      warn("the filter ", filters, ": changes that a filter keeps out of its log cannot be restored");
  }
}

}  // namespace binvault::replication

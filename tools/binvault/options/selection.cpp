#include "options/selection.h"

#include "options/assurance.h"
#include "options/keyring_access.h"
#include "options/values.h"
#include "output/console.h"
#include "output/text.h"

namespace binvault::tool {

std::vector<Option> with_reading_options(std::vector<Option> options) {
  options.insert(
      options.end(),
      {{"exclude-gtids", "SET", "Leave out these transactions, such as those that a backup has."},
       {"include-gtids", "SET", "Take only these transactions."},
       {"start-position", "FILE:POS", "Start here. POS alone is in the oldest file."},
       {"stop-position", "FILE:POS", "Stop before this. POS alone is in the newest file."},
       {"start-datetime", "TIME", "Start at this time, which is local unless it has a zone."},
       {"stop-datetime", "TIME", "Stop before this time."},
       {"abandoned", "", "Take only the transactions that a failover left behind."},
       {"require-stop", "", "Fail, before any output, if the logs do not reach the stop time or the included GTIDs."}});
  return with_keyring_options(with_assurance_options(std::move(options)));
}

LogView open_logs(const Arguments& arguments) {
  return LogView::open(arguments.path(), optional_keyring(arguments), assurance_from(arguments));
}

Option table_option(std::string help) {
  return {"table", "DB.NAME", std::move(help) + " * is any text. May be repeated.", false, true};
}

Selection selection_from(const Arguments& arguments) {
  Selection selection{.start = position_option(arguments, "start-position"),
                      .stop = position_option(arguments, "stop-position"),
                      .start_time = time_option(arguments, "start-datetime"),
                      .stop_time = time_option(arguments, "stop-datetime"),
                      .include = gtids_option(arguments, "include-gtids"),
                      .exclude = gtids_option(arguments, "exclude-gtids").value_or(GtidSet{})};
  selection.require_stop = arguments.has("require-stop");
  if (selection.start_time && selection.stop_time && *selection.stop_time < *selection.start_time) {
    throw UsageError("--stop-datetime is before --start-datetime");
  }
  selection.abandoned = arguments.has("abandoned");
  // A command may read the logs more than once.
  selection.on_abandoned = [said = std::make_shared<GtidSet>()](const GtidSet& gtids) {
    if (said->contains(gtids)) return;
    said->add(gtids);
    note("leaving out " + gtids.to_string() + ", which a failover abandoned; --abandoned reads those");
  };
  if (arguments.has("table")) selection.tables = arguments.lists.at("table");
  for (const std::string& table : selection.tables) {
    if (table.find('.') != std::string::npos) continue;
    throw UsageError("--table: '" + table + "' is not DB.NAME", "for any database, write '*." + table + "'");
  }
  return selection;
}

std::string summarise(const Extracted& chosen) {
  std::string line = counted(chosen.transactions, "transaction");
  if (!chosen.gtids.empty()) line += ", GTIDs " + chosen.gtids.to_string();
  if (chosen.transactions == 0) return line;
  return line + ", from " + local_time(chosen.first_time) + " to " + local_time(chosen.last_time);
}

}  // namespace binvault::tool

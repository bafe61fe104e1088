#include "binvault/transactions.h"

#include <limits>

#include "commands/commands.h"
#include "options/selection.h"
#include "options/values.h"
#include "output/console.h"
#include "output/terminal.h"
#include "output/transaction_printer.h"

namespace binvault::tool {
namespace {

Exit run_transactions(const Arguments& arguments) {
  Selection selection = selection_from(arguments);
  selection.allow_gaps = arguments.has("allow-gaps");
  const auto min_rows = number_option(arguments, "min-rows", 0, std::numeric_limits<std::int64_t>::max()).value_or(0);
  const LogView logs = open_logs(arguments);
  const bool json = arguments.has("json");
  if (arguments.has("summary")) {
    TransactionSummary summary;
    list_transactions(
        logs, selection, min_rows, [&](const Transaction& one) { summary.add(one); }, progress_bar());
    json ? summary.print_json() : summary.print_text();
  } else {
    TransactionPrinter printer;
    bool any = false;
    const auto show = [&](const Transaction& one) {
      any = true;
      json ? print_json(one) : printer.print(one);
    };
    list_transactions(logs, selection, min_rows, show, progress_bar());
    if (!any && !json) note("no transaction matches; `binvault ls` shows the logs' times, and --summary their tables");
  }
  return Exit::done;
}

}  // namespace

Command transactions_command() {
  return {"transactions",
          "Show what each transaction did to which tables.",
          "Each line has a transaction's time, GTID, position and size, the rows that it inserted, updated and deleted "
          "in each table, and its statements where the log has them. It fails if the logs do not cover what was asked "
          "for.",
          "binvault transactions archive --keyring keys.db --start-datetime '2 hours ago' \\\n"
          "    --table shop.orders --min-rows 1000",
          {"PATH", Operand::Count::one},
          with_reading_options(
              {table_option("Only transactions with rows of this table."),
               {"min-rows", "N", "Only transactions with this many rows or more, in those tables if any are named."},
               {"summary", "", "Print totals by table and a histogram over time, in place of the lines."},
               {"allow-gaps", "", "Show what there is, and warn of what is missing or damaged."},
               {"json", "", "Print a line of JSON for each transaction, or one for the summary."}}),
          run_transactions};
}

}  // namespace binvault::tool

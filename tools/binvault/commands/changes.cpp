#include "binvault/changes.h"

#include <algorithm>

#include "commands/commands.h"
#include "framework/interrupt.h"
#include "options/schema.h"
#include "options/selection.h"
#include "output/changes/change_printer.h"
#include "output/console.h"
#include "output/terminal.h"

namespace binvault::tool {
namespace {

std::unique_ptr<ChangePrinter> change_printer_for(const Arguments& arguments) {
  if (arguments.has("json") + arguments.has("csv") + arguments.has("sql") > 1) {
    throw UsageError("give only one of --json, --csv and --sql");
  }
  if (arguments.has("json")) return json_change_printer();
  if (arguments.has("csv")) return csv_change_printer();
  return arguments.has("sql") ? sql_change_printer() : text_change_printer();
}

RowFilter row_filter_from(const Arguments& arguments) {
  RowFilter filter;
  if (arguments.has("column")) filter.columns = arguments.lists.at("column");
  if (std::ranges::count(filter.columns, "") > 0) throw UsageError("--column needs a name");
  if (!arguments.has("where")) return filter;
  for (const std::string& text : arguments.lists.at("where")) {
    filter.where.push_back(judging_options([&] { return Condition::parse(text); }));
  }
  return filter;
}

/// Prints the transactions that the logs have now, and says whether there were any.
bool print_changes(ChangeReader& reader, ChangePrinter& printer) {
  bool any = false;
  while (const Commit* commit = judging_options([&] { return reader.next_commit(); })) {
    any = true;
    printer.begin(*commit);
    while (const RowChange* row = reader.next_row()) {
      try {
        printer.print(*row);
      } catch (const Error& error) {
        if (error.code() == ErrorCode::io) throw;
        throw Error(error.code(), "in transaction " + name_of(*commit) + ", " + error.what(), error.hint());
      }
    }
    printer.end();
    throw_if_interrupted();
  }
  return any;
}

/// A signal takes effect between transactions, and the last line says how to go on from there.
void follow_changes(ChangeReader& reader, ChangePrinter& printer) {
  const DeferInterrupts deferred;
  try {
    for (print_changes(reader, printer); !reader.finished(); print_changes(reader, printer)) {
      flush_output();
      do {
        throw_if_interrupted();
      } while (!reader.wait(std::chrono::milliseconds(200)));
    }
  } catch (const Interrupted& interrupted) {
    if (interrupted.signal == SIGPIPE) throw;
    flush_output();
    if (!reader.passed().empty()) note("to go on from here, give --exclude-gtids " + reader.passed().to_string());
    throw;
  }
}

Exit run_changes(const Arguments& arguments) {
  const auto printer = change_printer_for(arguments);
  Selection selection = selection_from(arguments);
  selection.allow_gaps = arguments.has("allow-gaps");
  const bool follow = arguments.has("follow");
  ChangeOptions options{.rows = row_filter_from(arguments),
                        .character_set = arguments.get("character-set").value_or(""),
                        .follow = follow,
                        .warn_of_ddl = arguments.has("sql")};
  const LogView logs = open_logs(arguments);
  options.definitions = definition_sources(arguments);
  if (!follow) options.progress = progress_bar();
  ChangeReader reader = judging_options([&] { return ChangeReader(logs, selection, options); });
  if (follow) {
    follow_changes(reader, *printer);
  } else if (!print_changes(reader, *printer) && !arguments.has("json")) {
    note("no row matches; `binvault transactions --summary` shows the logs' tables and times");
  }
  return Exit::done;
}

}  // namespace

Command changes_command() {
  return {
      "changes",
      "Show the rows that changed, with their values.",
      "Each transaction has its time, GTID and thread, and then its rows: for an update, the key and the columns "
      "that changed. No name or value is guessed: where a table's definition is not known, columns are shown by "
      "number. It fails if the logs do not cover what was asked for, or if --where cannot be judged for a row.",
      "binvault changes archive --keyring keys.db --table shop.orders --where id=4711",
      {"PATH", Operand::Count::one},
      with_schema_options(with_reading_options(
          {table_option("Only rows of this table."),
           {"where", "COLUMN=VALUE",
            "Only rows that had this value before or after. Also != < <= > >= and NULL. May be repeated.", false, true},
           {"column", "NAME", "Only rows in which this column changed. May be repeated.", false, true},
           {"follow", "", "Wait for more transactions, as tail -f does."},
           {"json", "", "Print a line of JSON for each row."},
           {"csv", "", "Print a line of CSV for each row."},
           {"sql", "", "Print statements that redo the changes."},
           {"character-set", "NAME", "Read strings in this character set where theirs is not known."},
           {"allow-gaps", "", "Show what there is, and warn of what is missing or damaged."}})),
      run_changes};
}

}  // namespace binvault::tool

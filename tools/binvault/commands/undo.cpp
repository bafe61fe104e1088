#include "binvault/transactions.h"
#include "commands/commands.h"
#include "options/destination.h"
#include "options/selection.h"
#include "output/console.h"
#include "output/terminal.h"
#include "output/text.h"

namespace binvault::tool {
namespace {

ChangedRows changed_rows_option(const Arguments& arguments) {
  if (!arguments.has("skip-changed")) {
    return arguments.has("overwrite-changed") ? ChangedRows::overwrite : ChangedRows::refuse;
  }
  if (arguments.has("overwrite-changed")) {
    throw UsageError("--skip-changed and --overwrite-changed contradict each other");
  }
  return ChangedRows::skip;
}

Exit run_undo(const Arguments& arguments) {
  const Selection selection = selection_from(arguments);
  const UndoOptions options{changed_rows_option(arguments), arguments.get("spill-dir").value_or(""), progress_bar()};
  const std::vector<LogSet> inputs = find_logs(arguments.path());
  const LogView logs = open_logs(arguments);
  Undone undone;
  write_plain_log(arguments, inputs, [&](const ByteSink& sink) {
    undone = judging_options([&] { return undo(logs, selection, sink, options); });
  });
  note("wrote the reversal of " + counted(undone.rows, "row") + " in " + counted(undone.transactions, "transaction") +
       (undone.gtids.empty() ? "" : ", GTIDs " + undone.gtids.to_string()) + "; the logs show later changes up to " +
       local_time(undone.logs_end));
  return Exit::done;
}

}  // namespace

Command undo_command() {
  return {
      "undo",
      "Write a plain log that reverses chosen transactions.",
      "It reverses their rows, last row first, with one transaction for each, and needs no server and no schema. "
      "Before it writes anything, it refuses DDL, statement format, row images that are not full, a table whose "
      "columns were altered since, rows that a later transaction changed again, and a reversal that a foreign key may "
      "turn into lost or orphaned rows. It needs GTIDs or a start. Rows that a foreign key's cascade changed are not "
      "in the logs of MySQL before 9.6, and do not come back.",
      "binvault undo archive --keyring keys.db --include-gtids \"$mistake\" |\n"
      "    mysqlbinlog --skip-gtids - | mysql",
      {"PATH", Operand::Count::one},
      with_reading_options({table_option("Reverse only the rows of this table."),
                            {"skip-changed", "", "Leave alone the rows that a later transaction changed again."},
                            {"overwrite-changed", "", "Reverse those rows too. What was done to them later is lost."},
                            {"spill-dir", "DIR", "Where the rows wait, encrypted. By default $TMPDIR, or /tmp."},
                            {"output", "FILE", "Write here, not to stdout."},
                            force_option()}),
      run_undo};
}

}  // namespace binvault::tool

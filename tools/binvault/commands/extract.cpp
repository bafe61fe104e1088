#include "commands/commands.h"
#include "options/destination.h"
#include "options/selection.h"
#include "output/console.h"
#include "output/terminal.h"

namespace binvault::tool {
namespace {

/// Runs `extract`, and adds to an error whether anything was written, since the output may be feeding a server.
Extracted extract_or_explain(const LogView& logs, const Selection& selection, const ByteSink& sink,
                             bool whole_or_nothing) {
  enum class Output { none, under_way, written } output = Output::none;
  const ByteSink watched = [&](Bytes bytes) {
    output = Output::under_way;
    sink(bytes);
    output = Output::written;
  };
  try {
    return extract(logs, selection, watched, progress_bar());
  } catch (const Error& error) {
    if (output == Output::under_way) throw;
    const std::string outcome = output == Output::none || whole_or_nothing
                                    ? "; nothing was written"
                                    : "; the transactions before that have been written";
    throw Error(error.code(), error.what() + outcome, error.hint());
  }
}

Exit run_extract(const Arguments& arguments) {
  Selection selection = selection_from(arguments);
  selection.after_backup = arguments.has("exclude-gtids");
  selection.allow_gaps = arguments.has("allow-gaps");
  const std::vector<LogSet> inputs = find_logs(arguments.path());
  const LogView logs = open_logs(arguments);
  Extracted extracted;
  write_plain_log(arguments, inputs, [&](const ByteSink& sink) {
    extracted = extract_or_explain(logs, selection, sink, writes_whole_or_nothing(arguments));
  });
  note("extracted " + summarise(extracted));
  return Exit::done;
}

}  // namespace

Command extract_command() {
  return {"extract",
          "Write chosen transactions as one plain log.",
          "For point-in-time recovery. The options mean what they mean to mysqlbinlog, but a transaction that a stop "
          "would cut in two is left out. If the logs do not cover what was asked for, or mix two histories, it fails "
          "and names what is missing. Where the logs cannot tell, it warns.",
          "binvault extract archive --keyring keys.db --exclude-gtids \"$restored\" \\\n"
          "    --stop-datetime '2026-01-31 14:30:00' | mysqlbinlog - | mysql",
          {"PATH", Operand::Count::one},
          with_reading_options({table_option("Only the transactions with rows of this table, each of them whole."),
                                {"allow-gaps", "", "Write what there is, and warn of what is missing or damaged."},
                                {"output", "FILE", "Write here, not to stdout."},
                                force_option()}),
          run_extract};
}

}  // namespace binvault::tool

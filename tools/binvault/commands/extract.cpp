#include "commands.h"
#include "keyring_access.h"
#include "output/console.h"
#include "output/destination.h"
#include "output/progress.h"
#include "output/text.h"
#include "selection.h"

namespace binvault::tool {
namespace {

std::string summarise(const Extracted& extracted) {
  std::string line = "extracted " + counted(extracted.transactions, "transaction");
  if (!extracted.gtids.empty()) line += ", GTIDs " + extracted.gtids.to_string();
  if (extracted.transactions == 0) return line;
  return line + ", from " + local_time(extracted.first_time) + " to " + local_time(extracted.last_time);
}

Exit run_extract(const Arguments& arguments) {
  const Selection selection = selection_from(arguments);
  const std::vector<LogSet> inputs = find_logs(arguments.path());
  const LogView logs = LogView::open(arguments.path(), optional_keyring(arguments));
  Extracted extracted;
  write_plain_log(arguments, inputs,
                  [&](const ByteSink& sink) { extracted = extract(logs, selection, sink, progress_bar()); });
  note(summarise(extracted));
  return Exit::done;
}

}  // namespace

Command extract_command() {
  return {
      "extract",
      "Write chosen transactions as one plain log.",
      "For point-in-time recovery. The options mean what they mean to mysqlbinlog, but a transaction that a stop "
      "would cut in two is left out. If the logs do not cover what was asked for, it fails and names what is "
      "missing.",
      "binvault extract archive --keyring keys.db --exclude-gtids \"$restored\" \\\n"
      "    --stop-datetime '2026-01-31 14:30:00' | mysqlbinlog - | mysql",
      {"PATH", Operand::Count::one},
      with_keyring_options(with_selection_options({{"output", "FILE", "Write here, not to stdout."}, force_option()})),
      run_extract};
}

}  // namespace binvault::tool

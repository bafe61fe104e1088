#include "commands/commands.h"
#include "options/assurance.h"
#include "options/keyring_access.h"
#include "options/selection.h"
#include "output/console.h"
#include "output/event_printer.h"

namespace binvault::tool {
namespace {

void follow(Reader reader, EventPrinter& printer) {
  while (true) {
    for (const Event& event : reader) printer.print(reader, event);
    if (reader.finished()) return;
    flush_output();
    reader.wait(std::chrono::minutes(1));
  }
}

Exit run_events(const Arguments& arguments) {
  const Selection selection = selection_from(arguments);
  const auto keyring = optional_keyring(arguments);
  EventPrinter printer(arguments.has("json") ? EventPrinter::Style::json : EventPrinter::Style::text,
                       arguments.get("grep").value_or(""));
  if (arguments.has("follow")) {
    follow(LogView::open(arguments.path(), keyring, assurance_from(arguments)).read(selection), printer);
  } else {
    // A position is a place in one set.
    const auto sets = selection.start || selection.stop
                          ? std::vector{LogView::open(arguments.path(), keyring, assurance_from(arguments))}
                          : LogView::open_all(arguments.path(), keyring, assurance_from(arguments));
    for (const LogView& logs : sets) {
      Reader reader = logs.read(selection, Unfinished::include);
      for (const Event& event : reader) printer.print(reader, event);
    }
  }
  return printer.met_damage() ? Exit::failed : Exit::done;
}

}  // namespace

Command events_command() {
  return {"events",
          "Show events, like SHOW BINLOG EVENTS.",
          "Each line has an event's position, time, GTID, type, and statement or table. The events inside a "
          "compressed transaction follow it, with its position.",
          "binvault events archive --keyring keys.db --grep 'drop table'",
          {"PATH", Operand::Count::one},
          with_reading_options(
              {table_option("Only the transactions with rows of this table, each of them whole."),
               {"grep", "TEXT", "Show only events whose statement or table has this text, in any letter case."},
               {"follow", "", "Wait for more events, as tail -f does."},
               {"json", "", "Print a line of JSON for each event."}}),
          run_events};
}

}  // namespace binvault::tool

#include "binlog/read/plain_log_writer.h"
#include "binlog/read/transaction_reader.h"

namespace binvault {
namespace {

void write_out(binlog::TransactionReader& reader, const ByteSink& sink) {
  binlog::PlainLogWriter log(sink);
  // Since the reader checks ahead, only an incident's GTID event can be left without an end.
  bool lone_event = false;
  const auto drop_lone_event = [&] {
    if (std::exchange(lone_event, false)) log.drop_last();
  };
  try {
    while (const Event* event = reader.next()) {
      if (reader.begins()) {
        drop_lone_event();
        log.describe(reader.format_description(), reader.take_restart());
      }
      log.add(*event);
      lone_event = reader.begins() && !reader.ends();
    }
  } catch (const Error&) {
    if (!reader.cut_short()) throw;
    drop_lone_event();
    log.flush();
    throw;
  }
  drop_lone_event();
  if (!log.begun()) log.describe(reader.format_description(), false);
  log.close();
}

}  // namespace

Extracted extract(const LogView& logs, const Selection& selection, const ByteSink& sink, const Progress& progress) {
  const Logger::Scope scope(binlog::Catalog::of(logs)->logger());
  binlog::Warnings warnings;
  binlog::TransactionReader reader(logs, selection, {warnings.sink(), progress, true});
  if (!selection.allow_gaps && (selection.include || !reader.looks_whole())) {
    // A trial reading throws before any output if the result would not be whole.
    binlog::TransactionReader trial(logs, selection, {.check_ahead = true});
    while (trial.next() != nullptr) {
    }
  }
  if (!selection.tables.empty()) {
    warnings.add("the result is partial: it has only the transactions with rows of those tables, each of them whole");
  }
  write_out(reader, sink);
  Extracted done = reader.done();
  done.warnings = warnings.take();
  return done;
}

}  // namespace binvault

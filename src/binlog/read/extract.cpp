#include "binlog/read/plain_log_writer.h"
#include "binlog/read/transaction_reader.h"

namespace binvault {
namespace binlog {
namespace {

void write_out(TransactionReader& pass, const ByteSink& sink) {
  PlainLogWriter log(sink);
  // Since the pass checks ahead, only an incident's GTID event can be left without an end.
  bool lone_event = false;
  const auto drop_lone_event = [&] {
    if (std::exchange(lone_event, false)) log.drop_last();
  };
  try {
    while (const Event* event = pass.next()) {
      if (pass.begins()) {
        drop_lone_event();
        log.describe(pass.format_description(), pass.take_restart());
      }
      log.add(*event);
      lone_event = pass.begins() && !pass.ends();
    }
  } catch (const Error&) {
    if (!pass.cut_short()) throw;
    drop_lone_event();
    log.flush();
    throw;
  }
  drop_lone_event();
  if (!log.begun()) log.describe(pass.format_description(), false);
  log.close();
}

}  // namespace
}  // namespace binlog

Extracted extract(const LogView& logs, const Selection& selection, const ByteSink& sink, const Progress& progress) {
  binlog::Warnings warnings;
  binlog::TransactionReader pass(logs, selection, {warnings.sink(), progress, true});
  if (!selection.allow_gaps && (selection.include || !pass.looks_whole())) {
    binlog::TransactionReader trial(logs, selection, {.check_ahead = true});
    while (trial.next() != nullptr) {
    }
  }
  if (!selection.tables.empty()) {
    warnings.add("the result is partial: it has only the transactions with rows of those tables, each of them whole");
  }
  binlog::write_out(pass, sink);
  Extracted done = pass.done();
  done.warnings = warnings.take();
  return done;
}

}  // namespace binvault

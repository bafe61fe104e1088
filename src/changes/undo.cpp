#include <algorithm>

#include "base/clock.h"
#include "binlog/read/plain_log_writer.h"
#include "changes/row_reversal.h"
#include "changes/undo_planner.h"

namespace binvault {
namespace changes {
namespace {

/// Writes the stack's rows backwards. The reversal of a later change joins that of the chosen transaction before it.
class UndoWriter {
 public:
  UndoWriter(UndoPlanner& planner, ChangedRows policy, const ByteSink& sink)
      : planner_(planner), skips_(policy == ChangedRows::skip), log_(sink) {}

  Undone run() {
    log_.describe(planner_.format_description(), false);
    while (planner_.stack().pop(entry_)) {
      maps_.add(entry_.table_map);
      reverse(
          {entry_.type, entry_.rows, maps_}, [this](std::size_t row) { return wants(entry_.marks.at(row)); },
          [this](EventType type, Bytes body) { add_statement(type, body); });
      maps_.end_statement();
      if (entry_.opens && std::exchange(open_, false)) commit();
    }
    log_.close();
    done_.changed_rows = planner_.changed_rows();
    done_.logs_end = planner_.last_time();
    return done_;
  }

 private:
  bool wants(const UndoStack::Mark& mark) {
    if (mark.change == RowIndex::none) return false;
    std::vector<bool>& changed = planner_.changed();
    if (skips_ && changed[mark.change]) {
      for (const RowIndex::Number earlier : mark.earlier) {
        if (earlier != RowIndex::none) changed[earlier] = true;
      }
      return false;
    }
    if (entry_.chosen) ++done_.rows;
    return true;
  }

  /// `mysqlbinlog` sends a statement as one packet, so each event is a statement of its own.
  void add_statement(EventType type, Bytes body) {
    // This BEGIN has no session variables, so that it suits any MySQL release.
    constexpr std::string_view begin("\0\0\0\0\0\0\0\0\0\0\0\0\0\0BEGIN", 19);
    if (!std::exchange(open_, true)) add(EventType::query, to_bytes(begin));
    add(EventType::table_map, entry_.table_map);
    add(type, body);
  }

  void commit() {
    std::array<std::uint8_t, 8> xid{};
    store(xid.data(), ++done_.transactions);
    add(EventType::xid, xid);
    if (entry_.gtid) done_.gtids.add(*entry_.gtid);
  }

  // A server logs the reversal under its events' time. They bear the present, lest they be taken for the mistake.
  void add(EventType type, Bytes body) { log_.add({type, now_, entry_.server_id}, body); }

  UndoPlanner& planner_;
  const bool skips_;
  const std::uint32_t now_ = unix_time();
  binlog::PlainLogWriter log_;
  rows::TableMaps maps_;
  UndoStack::Entry entry_;
  Undone done_;
  bool open_ = false;
};

/// Whether the selection says where the mistake starts. Excluding a backup's GTIDs, which begin at 1, does. A stop
/// alone, or excluding the mistake itself, is a selection meant for `replay`.
bool has_a_start(const Selection& selection) {
  return selection.include || selection.abandoned || selection.start || selection.start_time ||
         std::ranges::count(selection.exclude.ranges(), 1, &GtidRange::first) > 0;
}

}  // namespace
}  // namespace changes

Undone undo(const LogView& logs, const Selection& selection, const ByteSink& sink, const UndoOptions& options) {
  if (!changes::has_a_start(selection)) {
    throw Error(ErrorCode::invalid_argument,
                "undo needs a filter that says where the mistake starts, lest it reverse everything before it",
                "give --include-gtids, --start-position or --start-datetime; `binvault transactions` shows all three");
  }
  const Logger::Scope scope(binlog::Catalog::of(logs)->logger());
  binlog::Warnings warnings;
  changes::UndoPlanner::Identities identities;
  for (;;) {  // Ends, since a row identity only ever loses columns or becomes the key.
    changes::UndoPlanner planner(selection, options, identities, warnings);
    if (!planner.run(logs)) continue;
    Undone done = changes::UndoWriter(planner, options.changed, sink).run();
    done.warnings = warnings.take();
    return done;
  }
}

}  // namespace binvault

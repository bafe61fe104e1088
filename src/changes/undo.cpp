#include <algorithm>

#include "base/clock.h"
#include "binlog/read/plain_log_writer.h"
#include "changes/row_reversal.h"
#include "changes/undo_planner.h"

namespace binvault {
namespace binlog {
namespace {

/// Writes the journal's rows backwards. The reversal of a later change joins that of the chosen transaction before it.
class UndoWriter {
 public:
  UndoWriter(UndoPlanner& survey, ChangedRows policy, const ByteSink& sink)
      : survey_(survey), skips_(policy == ChangedRows::skip), log_(sink) {}

  Undone run() {
    log_.describe(survey_.format_description(), false);
    while (survey_.journal().pop(entry_)) {
      maps_.add(entry_.table_map);
      rows::reverse(
          {entry_.type, entry_.rows, maps_}, [this](std::size_t row) { return wants(entry_.marks.at(row)); },
          [this](EventType type, Bytes body) { add_statement(type, body); });
      maps_.end_statement();
      if (entry_.opens && std::exchange(open_, false)) commit();
    }
    log_.close();
    done_.changed_rows = survey_.changed_rows();
    done_.logs_end = survey_.last_time();
    return done_;
  }

 private:
  bool wants(const UndoJournal::Mark& mark) {
    if (mark.change == RowIndex::none) return false;
    std::vector<bool>& changed = survey_.changed();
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
    // It has no session variables, so that it suits any release.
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

  // The server logs the reversal under the time of its events, and it must not pass for the mistake.
  void add(EventType type, Bytes body) { log_.add({type, now_, entry_.server_id}, body); }

  UndoPlanner& survey_;
  const bool skips_;
  const std::uint32_t now_ = unix_time();
  PlainLogWriter log_;
  rows::TableMaps maps_;
  UndoJournal::Entry entry_;
  Undone done_;
  bool open_ = false;
};

/// A backup's GTIDs are a start too. A stop, or a mistake that is excluded, is what one would give to a replay.
bool has_a_start(const Selection& selection) {
  return selection.include || selection.start || selection.start_time ||
         std::ranges::count(selection.exclude.ranges(), 1, &GtidRange::first) > 0;
}

}  // namespace
}  // namespace binlog

Undone undo(const LogView& logs, const Selection& selection, const ByteSink& sink, const UndoOptions& options) {
  if (!binlog::has_a_start(selection)) {
    throw Error(ErrorCode::invalid_argument,
                "undo needs a filter that says where the mistake starts, lest it reverse everything before it",
                "give --include-gtids, --start-position or --start-datetime; `binvault transactions` shows all three");
  }
  binlog::Warnings warnings;
  binlog::UndoPlanner::Identities identities;
  for (;;) {  // An identity only ever narrows, or becomes the key, so this ends.
    binlog::UndoPlanner survey(selection, options, identities, warnings);
    if (!survey.run(logs)) continue;
    Undone done = binlog::UndoWriter(survey, options.changed, sink).run();
    done.warnings = warnings.take();
    return done;
  }
}

}  // namespace binvault

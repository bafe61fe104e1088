#include <algorithm>

#include "base/clock.h"
#include "binlog/read/plain_log_writer.h"
#include "changes/row_reversal.h"
#include "changes/undo_planner.h"

namespace binvault {
namespace changes {
namespace {

/// The body of a `BEGIN` whose only session variable is the time zone, if there is one. It suits any MySQL release.
Buffer begin_in_zone(std::string_view zone) {
  constexpr std::uint8_t time_zone_variable = 5;
  Buffer body;
  WireWriter out(body);
  out.bytes(std::array<std::uint8_t, 11>{});  // Thread, duration, size of the database's name, and error code.
  out.number(static_cast<std::uint16_t>(zone.empty() ? 0 : zone.size() + 2));
  if (!zone.empty()) {
    out.number(time_zone_variable);
    out.number(static_cast<std::uint8_t>(zone.size()));
    out.bytes(to_bytes(zone));
  }
  out.number<std::uint8_t>(0);
  out.bytes(to_bytes(std::string_view("BEGIN")));
  return body;
}

/// Writes a plan as row events. The reversal of a later change joins that of the chosen transaction before it.
class UndoWriter {
 public:
  UndoWriter(UndoPlanner& planner, const ByteSink& sink) : planner_(planner), log_(sink) {}

  Undone run() {
    log_.describe(planner_.format_description(), false);
    while (planner_.next(step_)) {
      const UndoStack::Entry& entry = step_.entry;
      if (entry.chosen) done_.rows += static_cast<std::uint64_t>(std::ranges::count(step_.reverses, true));
      maps_.add(entry.table_map);
      reverse(
          {entry.type, entry.rows, maps_}, [this](std::size_t row) -> bool { return step_.reverses.at(row); },
          [this](EventType type, Bytes body) { add_statement(type, body); },
          entry.unchecked ? rows::RowsEvent::no_foreign_keys_flag : std::uint16_t{0});
      maps_.end_statement();
      if (entry.opens && std::exchange(open_, false)) commit();
    }
    log_.close();
    done_.changed_rows = planner_.changed_rows();
    done_.logs_end = planner_.last_time();
    return done_;
  }

 private:
  /// `mysqlbinlog` sends a statement as one packet, so each event is a statement of its own.
  void add_statement(EventType type, Bytes body) {
    if (!std::exchange(open_, true)) add(EventType::query, begin_in_zone(step_.time_zone).bytes());
    add(EventType::table_map, step_.entry.table_map);
    add(type, body);
  }

  void commit() {
    std::array<std::uint8_t, 8> xid{};
    store(xid.data(), ++done_.transactions);
    add(EventType::xid, xid);
    if (step_.entry.gtid) done_.gtids.add(*step_.entry.gtid);
  }

  // A server logs the reversal under its events' time. They bear the present, lest they be taken for the mistake.
  void add(EventType type, Bytes body) { log_.add({type, now_, step_.entry.server_id}, body); }

  UndoPlanner& planner_;
  const std::uint32_t now_ = unix_time();
  binlog::PlainLogWriter log_;
  rows::TableMaps maps_;
  UndoPlanner::Step step_;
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
  const auto planner = changes::UndoPlanner::plan(logs, selection, options, warnings);
  Undone done = changes::UndoWriter(*planner, sink).run();
  done.warnings = warnings.take();
  return done;
}

}  // namespace binvault

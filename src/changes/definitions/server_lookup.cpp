#include "changes/definitions/server_lookup.h"

#include <thread>

#include "base/cat.h"
#include "base/text.h"

namespace binvault::definitions {
namespace {

/// Only the last statements of a log can still be committing.
constexpr std::size_t changes_to_wait_for = 64;

}  // namespace

const Schema& ServerLookup::schema() {
  if (!reading_) read();
  return reading_->schema;
}

Point ServerLookup::logs_end() {
  timeline_.refresh();
  const std::size_t last = timeline_.size() - 1;
  return {last, timeline_.read_to({last, Point::file_end}).end};
}

void ServerLookup::read() {
  known_before_ = logs_end();
  const SchemaChangeReader::Progress last = timeline_.read_to(known_before_);
  SchemaRequest request{.wants_position = last.gtids.empty() || last.ends_anonymous};
  const std::span changes(timeline_.changes(known_before_.file));
  for (const SchemaChange& change : changes.last(std::min(changes.size(), changes_to_wait_for))) {
    if (!change.gtid) add_named_tables(change, request.wait_for);
  }
  reading_ = server_->read(request);
  reading_->by_gtids &= !request.wants_position;
  beyond_.clear();
  usable_ = false;
  if (reading_->schema.tables.empty()) {
    warn_(cat(server_->name(), " shows this account no tables; GRANT REFERENCES ON *.* shows them, and no rows"));
  } else if (!reading_->by_gtids && !reading_->end_after) {
    warn_(cat("the definitions of ", server_->name(),
              " are not used: without GTIDs, the account needs REPLICATION CLIENT"));
  } else if (!reading_->by_gtids && !logs_are_its_own(last)) {
    warn_(cat("the definitions of ", server_->name(), " are not used: without GTIDs, the logs must be its own"));
  } else {
    usable_ = close_distance();
  }
}

bool ServerLookup::logs_are_its_own(const SchemaChangeReader::Progress& last) const {
  const Position end{timeline_.name(known_before_.file), known_before_.offset};
  const auto ours = binlog::LogName::parse(end.file);
  const auto theirs = binlog::LogName::parse(reading_->end_after->file);
  return !last.relay && last.server_id == reading_->server_id && ours && theirs && ours->base == theirs->base &&
         !is_before(*reading_->end_after, end);
}

/// Learns of any DDL between the logs' end and the reading. False, with a warning, if that cannot be done.
bool ServerLookup::close_distance() {
  constexpr int waits = 20;
  constexpr std::chrono::milliseconds pause(100);
  std::string failure;
  for (int attempt = 0; attempt <= waits; ++attempt) {
    const Point end = logs_end();
    const GtidSet& gtids = timeline_.read_to(end).gtids;
    const Position position{timeline_.name(end.file), end.offset};
    if (reading_->is_reached_by(gtids, position)) return true;
    if (attempt > 0) {
      std::this_thread::sleep_for(pause);  // Whoever writes the logs may be about to catch up.
      continue;
    }
    try {
      beyond_ = server_->changes_after(reading_->by_gtids ? std::optional(gtids) : std::nullopt, position);
      return true;
    } catch (const Error& error) {
      if (error.code() != ErrorCode::network) throw;
      failure = error.what();
    }
  }
  warn_(cat("the definitions of ", server_->name(),
            " are not used: it is ahead of the logs, and its own log cannot be ", "searched for DDL since then (",
            printable(failure), "); that takes REPLICATION SLAVE, or newer logs"));
  return false;
}

ServerLookup::Order ServerLookup::order_of(const SchemaChange& change, std::size_t file) {
  // A relay file can begin inside a transaction, whose GTID is then not known.
  const bool known = Point{file, change.position.offset} < known_before_ && !timeline_.read_to({file, 1}).relay;
  return reading_->order_of(change, known);
}

bool ServerLookup::shows_all_before(Point point) {
  return reading_->by_gtids ? reading_->executed_before.contains(timeline_.read_to(point).gtids)
                            : point <= known_before_;
}

/// A change of the table before the point that the reading may not show. Its file name is empty if the logs do not go
/// back far enough to tell.
std::optional<Position> ServerLookup::missed_change(const TableId& table, Point point) {
  const NameCase name_case = reading_->schema.name_case;
  for (;;) {
    if (const SchemaChange* change = timeline_.last_change(table, name_case, point)) {
      const SchemaChange found = *change;
      if (order_of(found, point.file) == Order::before) return std::nullopt;
      if (found.gap && shows_all_before(point)) return std::nullopt;
      if (found.name_before(table, name_case) != table) return found.position;
      point.offset = found.position.offset;
      continue;
    }
    const GtidSet& previous = timeline_.read_to(point).previous;
    const bool all_shown =
        reading_->by_gtids ? reading_->executed_before.contains(previous) : point.file <= known_before_.file;
    if (all_shown) return std::nullopt;
    if (point.file == 0) return Position{};
    point = {point.file - 1, Point::file_end};
  }
}

/// What the table at the point was called when the server was read. Nothing if its columns may have changed by then.
std::optional<TableId> ServerLookup::name_at_reading(TableId table, Point point) {
  const NameCase name_case = reading_->schema.name_case;
  bool left = false;  // The logs changed the table in a way that the server had not.
  GtidSet followed;
  const auto follow = [&](const SchemaChange& change, Order order) {
    const auto later = change.name_after(table, name_case);
    if (later == table) return true;
    if (order == Order::after) return left = true;
    if (order == Order::unclear || left || !later || (change.gtid && !followed.add(*change.gtid))) return false;
    table = *later;
    return true;
  };
  for (;; point = {point.file + 1, 0}) {
    while (const SchemaChange* next = timeline_.next_change(table, name_case, point)) {
      const SchemaChange change = *next;
      if (!follow(change, order_of(change, point.file))) return std::nullopt;
      point.offset = change.position.offset + 1;
    }
    const auto& progress = timeline_.read_to({point.file, 1});
    const Position end{timeline_.name(point.file), progress.end};
    if (reading_->is_reached_by(progress.gtids, end)) return table;
    if (progress.finished && point.file + 1 < timeline_.size()) continue;
    for (const SchemaChange& change : beyond_) {
      const bool in_logs =
          reading_->by_gtids ? change.gtid && progress.gtids.contains(*change.gtid) : is_before(change.position, end);
      if (!in_logs && !follow(change, reading_->order_of(change, false))) return std::nullopt;
    }
    return table;
  }
}

DefinitionRef ServerLookup::find(const TableId& table, Point point) {
  if (!reading_) read();
  const auto key = [&] { return key_of(table, reading_->schema.name_case); };
  auto missed = usable_ ? missed_change(key(), point) : std::nullopt;
  // The logs have grown by a change since the reading, so the server may have more to show.
  if (missed && !missed->file.empty() &&
      !is_before(*missed, {timeline_.name(known_before_.file), known_before_.offset})) {
    read();
    missed = usable_ ? missed_change(key(), point) : std::nullopt;
  }
  if (missed) warn_(cat(server_->name(), " lacks transactions of these logs, so some of its definitions are not used"));
  if (!usable_ || missed) return nullptr;
  const auto name = name_at_reading(key(), point);
  const auto found = name ? reading_->schema.tables.find(*name) : reading_->schema.tables.end();
  if (found == reading_->schema.tables.end()) return nullptr;
  auto definition = std::make_shared<TableDefinition>(*found->second);
  definition->origin = TableDefinition::Origin::server;
  return definition;
}

}  // namespace binvault::definitions

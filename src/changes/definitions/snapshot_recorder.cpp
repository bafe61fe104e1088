#include "changes/definitions/snapshot_recorder.h"

#include <set>

#include "binlog/storage/log_storage.h"
#include "binvault/diagnostics.h"

namespace binvault::definitions {
namespace {

constexpr std::size_t most_pending_readings = 64;
constexpr std::size_t steps_kept_without_source = 256;

std::vector<binlog::RecordName> snapshot_records_beside(const binlog::StoredFile& file) {
  return file.storage->list_records(snapshot_record_kind);
}

}  // namespace

bool SnapshotRecorder::is_needed(const LogView& logs) {
  const auto files = binlog::Catalog::of(logs)->files();
  return !files.empty() && !snapshot_records_beside(*files.back()).empty();
}

SnapshotRecorder::SnapshotRecorder(const LogView& logs) : logs_(logs), catalog_(*binlog::Catalog::of(logs_)) {
  const std::vector<binlog::FileRef> files = catalog_.files();
  if (files.empty()) return;
  const auto records = snapshot_records_beside(*files.back());
  for (const binlog::RecordName& name : records)
    next_numbers_[name.log] = std::max(next_numbers_[name.log], name.number + 1);
  const auto last = std::find_if(files.rbegin(), files.rend(),
                                 [this](const auto& file) { return next_numbers_.contains(file->name); });
  const auto recall = [&] {
    open(*last);
    auto snapshots = load_snapshots(reader_->log_file(), reader_->progress().stamp, records,
                                    [](const std::string& message) { report(Severity::warning, message); });
    std::ranges::stable_sort(snapshots, {}, &Snapshot::offset);
    std::ranges::move(snapshots, std::back_inserter(recalled_));
    return true;
  };
  if (last == files.rend() || !tolerate(binlog::history::left_to_reader, recall)) open(files.back());
}

void SnapshotRecorder::open(const binlog::FileRef& file) {
  reader_ = std::make_unique<SchemaChangeReader>(catalog_, file);
  password_ = reader_->log_file().password().clone();
  steps_.clear();
  add_step(std::nullopt);
}

SnapshotRecorder::Step SnapshotRecorder::here() const {
  return {reader_->file(), reader_->progress().stamp, reader_->progress().end};
}

void SnapshotRecorder::add_step(std::optional<SchemaChange> change) {
  Step step = here();
  step.offset = change ? change->position.offset + 1 : 0;
  step.unread = change.has_value();
  step.change = std::move(change);
  step.number = steps_seen_++;
  steps_.push_back(std::move(step));
}

void SnapshotRecorder::catch_up() {
  if (!reader_) {
    const auto files = catalog_.files();
    if (files.empty()) return;
    open(files.front());
  }
  constexpr std::uint64_t stride = 16U << 20;
  const Position goal = catalog_.committed().end;
  for (std::vector<SchemaChange> changes;;) {
    const std::uint64_t from = reader_->progress().end;
    reader_->read(from + stride, changes);
    take_changes(changes);
    const bool finished = reader_->progress().finished;
    if (finished) {
      recalled_.clear();
      reader_->enter_next();
      add_step(std::nullopt);
    }
    // A mirror that goes on in a copy of its file may have copied the records before the last was stored.
    const bool new_password = password_ != reader_->log_file().password();
    if (new_password) password_ = reader_->log_file().password().clone();
    if (finished || new_password) save(finished ? steps_.back() : here(), known_);
    forget_steps();
    if (!finished &&
        (reader_->progress().end == from || !is_before({reader_->file().name, reader_->progress().end}, goal)))
      break;
  }
  const Position end{reader_->file().name, reader_->progress().end};
  while (!pending_.empty() && pending_.front().reading.is_reached_by(reader_->progress().gtids, end)) {
    store(pending_.front());
    pending_.pop_front();
  }
}

void SnapshotRecorder::take_changes(std::vector<SchemaChange>& changes) {
  for (SchemaChange& change : changes) {
    recall_up_to(change.position.offset);
    change.apply_to(known_);
    if (change.gap) {
      start_over();
      steps_.clear();
    } else {
      add_step(std::move(change));
    }
  }
  changes.clear();
  recall_up_to(reader_->progress().end);
}

void SnapshotRecorder::recall_up_to(std::uint64_t offset) {
  for (; !recalled_.empty() && recalled_.front().offset <= offset; recalled_.pop_front())
    merge(recalled_.front().schema);
}

void SnapshotRecorder::merge(const Schema& schema) {
  if (known_.name_case != schema.name_case) known_ = {schema.name_case};
  known_.logs_cascades = schema.logs_cascades;
  for (const auto& [id, definition] : schema.tables) known_.tables[id] = definition;
}

/// Keeps the steps that a reading may not show, and the one before them.
void SnapshotRecorder::forget_steps() {
  const bool below_floor = wants_all_ && !floor_;
  while (steps_.size() > 1 && pending_.empty()) {
    const bool shown = !steps_[0].unread && !steps_[1].unread;
    if (!shown && !(below_floor && steps_.size() > steps_kept_without_source)) break;
    steps_.pop_front();
  }
}

void SnapshotRecorder::start_over() {
  pending_.clear();
  wants_all_ = true;
  floor_.reset();
  ++era_;
}

bool SnapshotRecorder::wants_reading() const noexcept {
  if (pending_.size() >= most_pending_readings) return false;
  const auto is_wanted = [this](const Step& step) {
    // While the log catches up with a reading of all tables, that reading shows the changes on the way.
    return step.unread && std::ranges::none_of(pending_, [&](const Pending& pending) {
             return pending.whole && pending.reading.order_of(*step.change, false) == SchemaReading::Order::before;
           });
  };
  return wants_all_ || std::ranges::any_of(steps_, is_wanted);
}

/// Whether the source has all that the log had when this was first asked. The floor stays, so that a busy source
/// reaches it, but for the transactions that a fork abandons.
bool SnapshotRecorder::has_caught_up(const GtidSet& executed) {
  const GtidSet stored = logs_.gtid_executed();
  floor_ = floor_ ? floor_->intersection(stored) : stored.without(logs_.gtid_purged());
  return executed.contains(*floor_);
}

std::optional<SnapshotRecorder::Order> SnapshotRecorder::order(const std::optional<GtidSet>& executed) {
  if (wants_all_ && executed && !has_caught_up(*executed)) return std::nullopt;
  Order order{.steps = steps_seen_, .era = era_, .first = wants_all_};
  std::vector<const SchemaChange*> changes;
  for (Step& step : steps_) {
    if (!step.unread) continue;
    const std::optional<Gtid>& gtid = step.change->gtid;
    if (executed && gtid && !executed->contains(*gtid)) continue;
    if (!executed || !gtid) add_named_tables(*step.change, order.request.wait_for);
    changes.push_back(&*step.change);
    step.unread = false;
  }
  if (!std::exchange(wants_all_, false)) {
    order.request.tables = tables_to_read(changes);
    if (order.request.tables && order.request.tables->empty()) return std::nullopt;
  }
  return order;
}

/// Nothing if all should be read.
std::optional<std::vector<TableId>> SnapshotRecorder::tables_to_read(
    const std::vector<const SchemaChange*>& changes) const {
  std::set<TableId> tables;
  for (const SchemaChange* change : changes) {
    for (const auto& effect : change->effects) {
      if (effect.table.table.empty() && !effect.table.database.empty()) continue;  // A dropped database has none.
      const auto table = effect.table.id(known_.name_case);
      const auto to = effect.kind == binlog::rows::TableEffect::Kind::renames ? effect.to.id(known_.name_case) : table;
      if (!table || !to) return std::nullopt;
      tables.insert({*table, *to});
    }
  }
  // A foreign key names its parent and the parent's columns, and follows them when they are renamed.
  std::vector<TableId> wanted(tables.begin(), tables.end());
  const auto has_changed_parent = [&](const ForeignKey& key) {
    return tables.contains(key_of({key.parent_database, key.parent_table}, known_.name_case));
  };
  for (const auto& [id, definition] : known_.tables) {
    if (std::ranges::any_of(definition->foreign_keys, has_changed_parent) && !tables.contains(id)) wanted.push_back(id);
  }
  // One table takes about as long to ask for as ten among all.
  constexpr std::size_t few = 32;
  return wanted.size() <= std::max(few, known_.tables.size() / 10) ? std::optional(std::move(wanted)) : std::nullopt;
}

void SnapshotRecorder::take(const Order& order, SchemaReading reading) {
  if (order.era == era_) pending_.push_back({std::move(reading), order.steps, !order.request.tables});
}

bool SnapshotRecorder::waits_for_owned() const noexcept {
  return std::ranges::any_of(pending_, [](const Pending& pending) { return !pending.reading.owned_after.empty(); });
}

void SnapshotRecorder::release_owned(const GtidSet& unfinished, const GtidSet& executed) {
  for (Pending& pending : pending_) {
    SchemaReading& reading = pending.reading;
    reading.executed_after.add(reading.owned_after.intersection(executed));
    if (reader_) reading.executed_after.add(reading.owned_after.intersection(reader_->progress().gtids));
    reading.owned_after = reading.owned_after.intersection(unfinished).without(reading.executed_after);
  }
}

/// The reading holds after the last change that it shows, up to the next that it does not.
void SnapshotRecorder::store(Pending& pending) {
  using enum SchemaReading::Order;
  std::vector<SchemaReading::Order> orders;
  std::size_t end = 0;  // One past the last step before that place.
  for (Step& step : steps_) {
    orders.push_back(step.change ? pending.reading.order_of(*step.change, step.number < pending.steps) : after);
    if (orders.back() == before) end = orders.size();
    if (orders.back() == before && pending.whole) step.unread = false;
  }
  while (end < steps_.size() && !steps_[end].change) ++end;

  Schema& schema = pending.reading.schema;
  for (std::size_t at = 0; at < steps_.size(); ++at) {
    const bool doubtful = orders[at] == unclear || (orders[at] == after && at < end);
    if (steps_[at].change && doubtful) steps_[at].change->remove_from(schema);
  }
  if (end == steps_.size() && schema.name_case == known_.name_case && schema.logs_cascades == known_.logs_cascades) {
    std::erase_if(schema.tables, [this](const auto& entry) {
      const auto known = known_.tables.find(entry.first);
      return known != known_.tables.end() && *known->second == *entry.second;
    });
  }

  // A reading that follows DDL goes right behind that, where a reader meets it before the rows. One of all tables goes
  // as late as it can: where it differs from what was known, the change was not logged, and may have been recent.
  Step place = end < steps_.size() ? steps_[end] : here();
  if (end < steps_.size()) --place.offset;
  save(pending.whole || end == 0 ? place : steps_[end - 1], schema);
  for (std::size_t at = end; at < steps_.size(); ++at) {
    steps_[at].change ? steps_[at].change->apply_to(schema) : save(steps_[at], schema);
  }
  merge(schema);
}

void SnapshotRecorder::save(const Step& at, const Schema& schema) {
  if (!schema.tables.empty()) unwritten_.emplace_back(at.file, Snapshot{at.stamp, at.offset, schema}.encode());
}

void SnapshotRecorder::write_records() {
  for (; !unwritten_.empty(); unwritten_.pop_front()) {
    const binlog::StoredFile& file = unwritten_.front().first;
    const auto log =
        tolerate(binlog::Unreadable::missing, [&] { return binlog::LogFile::open(file, catalog_.keyring()); });
    if (log) save_record(*log, snapshot_record_kind, next_numbers_[file.name]++, unwritten_.front().second.bytes());
  }
}

}  // namespace binvault::definitions

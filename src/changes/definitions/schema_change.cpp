#include "changes/definitions/schema_change.h"

#include "base/backwards.h"
#include "base/cat.h"
#include "base/text.h"
#include "binlog/history/chain.h"

namespace binvault::definitions {
namespace {

using binlog::rows::NamedTable;
using binlog::rows::TableEffect;

/// Follows a table through one effect, which takes it from one name to another if it is a rename.
bool follow_effect(TableId& table, const TableEffect& effect, const NamedTable& from, const NamedTable& to,
                   NameCase name_case) {
  using enum NamedTable::Match;
  if (effect.kind == TableEffect::Kind::changes) return effect.table.matches(table, name_case) == no;
  if (effect.kind != TableEffect::Kind::renames) return true;
  const auto match = from.matches(table, name_case);
  if (match == no) return to.matches(table, name_case) == no;
  const auto other = to.id(name_case);
  if (match != yes || !other) return false;
  table = *other;
  return true;
}

void remove_named(Schema& schema, const NamedTable& name) {
  if (const auto id = name.id(schema.name_case)) {
    schema.tables.erase(*id);
    return;
  }
  std::erase_if(schema.tables, [&](const auto& entry) {
    return name.matches(entry.first, schema.name_case) != NamedTable::Match::no;
  });
}

void remove_affected(Schema& schema, const TableEffect& effect) {
  if (effect.kind >= TableEffect::Kind::changes) remove_named(schema, effect.table);
  if (effect.kind == TableEffect::Kind::renames) remove_named(schema, effect.to);
}

}  // namespace

std::optional<SchemaChange> SchemaChange::of(const Event& event, const std::string& file, std::uint64_t start,
                                             const std::optional<Gtid>& gtid) {
  if (event.type() == EventType::incident) return gap_at({file, start});
  if (event.type() != EventType::query) return std::nullopt;
  std::vector<TableEffect> effects = binlog::rows::table_effects(event);
  if (effects.empty()) return std::nullopt;
  const auto duration = load<std::uint32_t>(&event.body()[4]);
  return SchemaChange{{file, start}, gtid, event.timestamp() + duration, std::move(effects)};
}

bool SchemaChange::touches(const TableId& table, NameCase name_case) const {
  const auto may_be = [&](const NamedTable& name) { return name.matches(table, name_case) != NamedTable::Match::no; };
  return std::ranges::any_of(effects, [&](const TableEffect& effect) {
    return may_be(effect.table) || (effect.kind == TableEffect::Kind::renames && may_be(effect.to));
  });
}

std::optional<TableId> SchemaChange::name_after(TableId table, NameCase name_case) const {
  for (const TableEffect& effect : effects) {
    if (!follow_effect(table, effect, effect.table, effect.to, name_case)) return std::nullopt;
  }
  return table;
}

std::optional<TableId> SchemaChange::name_before(TableId table, NameCase name_case) const {
  for (const TableEffect& effect : backwards(effects)) {
    if (!follow_effect(table, effect, effect.to, effect.table, name_case)) return std::nullopt;
  }
  return table;
}

void SchemaChange::apply_to(Schema& schema) const {
  for (const TableEffect& effect : effects) {
    const bool renames = effect.kind == TableEffect::Kind::renames;
    const auto from = renames ? effect.table.id(schema.name_case) : std::nullopt;
    const auto to = renames ? effect.to.id(schema.name_case) : std::nullopt;
    const auto found = from ? schema.tables.find(*from) : schema.tables.end();
    const DefinitionRef moved = found != schema.tables.end() ? found->second : nullptr;
    remove_affected(schema, effect);
    if (moved && to) schema.tables[*to] = moved;
  }
}

void SchemaChange::remove_from(Schema& schema) const {
  for (const TableEffect& effect : effects) remove_affected(schema, effect);
}

bool is_before(const Position& a, const Position& b) {
  return a.file == b.file ? a.offset < b.offset : binlog::LogName::parse(a.file) < binlog::LogName::parse(b.file);
}

SchemaChangeReader::SchemaChangeReader(binlog::Catalog& catalog, const binlog::FileRef& file)
    : catalog_(catalog),
      cursor_(catalog, file, binlog::Cursor::ReadMode::seeking, [this](const Error&) { damaged_ = true; }) {
  if (cursor_.file()->name != file->name || cursor_.next() == nullptr) {
    throw Error(ErrorCode::not_found, cat(file->name, " is missing or cannot be read"));
  }
  enter();
}

/// The cursor is just after a file's first event.
void SchemaChangeReader::enter() {
  file_ = cursor_.file();
  const Event first = cursor_.format_description();
  progress_ = {.stamp = std::uint64_t{first.server_id()} << 32 | first.timestamp(),
               .server_id = first.server_id(),
               .relay = cursor_.relay(),
               .end = cursor_.offset()};
  start_ = progress_.end;
}

void SchemaChangeReader::enter_next() {
  const bool ends_anonymous = progress_.ends_anonymous;
  enter();
  progress_.ends_anonymous = ends_anonymous;
}

void SchemaChangeReader::read(std::uint64_t until, std::vector<SchemaChange>& changes) {
  while (!progress_.finished && progress_.end < until) {
    if (const binlog::IndexBlock* block = cursor_.block(); block != nullptr && block->tables) {
      progress_.gtids.add(block->gtids);
      progress_.ends_anonymous = block->ends_anonymous;
      progress_.end = block->end;
      cursor_.skip(*block);
      continue;
    }
    const Event* event = cursor_.next();
    progress_.finished = cursor_.file() != file_;
    if (std::exchange(damaged_, false) || (progress_.finished && !next_follows())) {
      changes.push_back(SchemaChange::gap_at({file_->name, progress_.end}));
    }
    if (event == nullptr || progress_.finished) return;
    take(*event, changes);
  }
}

void SchemaChangeReader::take(const Event& event, std::vector<SchemaChange>& changes) {
  const Boundary boundary = cursor_.boundary();
  const EventType type = event.type();
  if (boundary == Boundary::inside && type != EventType::query && type != EventType::incident) return;
  if (boundary == Boundary::begins || boundary == Boundary::whole || !cursor_.tracker().in_transaction()) {
    if (boundary != Boundary::ends) start_ = cursor_.offset() - event.bytes().size();
  }
  const std::optional<Gtid>& gtid = cursor_.tracker().gtid();
  if (auto change = SchemaChange::of(event, file_->name, start_, gtid)) {
    // A relay log can have a transaction twice. Its second rename renames nothing.
    const bool repeated = gtid && progress_.gtids.contains(*gtid);
    if (!repeated || !progress_.relay || change->gap) changes.push_back(std::move(*change));
  } else if (type == EventType::previous_gtids) {
    progress_.previous = GtidSet::decode(event.body());
    progress_.gtids.add(progress_.previous);
  }
  if (boundary == Boundary::ends || boundary == Boundary::whole) {
    if (gtid) progress_.gtids.add(*gtid);
    progress_.ends_anonymous = !gtid;
  }
  if (!cursor_.tracker().in_transaction()) progress_.end = cursor_.offset();
}

bool SchemaChangeReader::next_follows() const {
  auto before = binlog::history::FileEnds::read(file_, catalog_.keyring());
  const auto after = binlog::history::FileEnds::read(cursor_.file(), catalog_.keyring());
  if (!cursor_.lost().empty() || !before || !after) return false;
  // After a fork, the next file's previous GTIDs leave out what was abandoned.
  const bool goes_back = !progress_.relay && after->head.previous && !after->head.previous->contains(progress_.gtids);
  return !goes_back && !probe_link(*before, *after, catalog_.keyring());
}

std::vector<Snapshot> load_snapshots(const binlog::LogFile& log, std::uint64_t stamp,
                                     std::span<const binlog::RecordName> names,
                                     const std::function<void(const std::string&)>& warn) {
  std::vector<Snapshot> snapshots;
  for (const binlog::RecordName& name : names) {
    if (!name.belongs_to(log)) continue;
    try {
      Snapshot snapshot = Snapshot::decode(load_record(log, name).bytes(), name.path());
      if (snapshot.log_stamp == stamp) snapshots.push_back(std::move(snapshot));
    } catch (const Error& error) {
      if (!is_one_of(binlog::Unreadable::missing | binlog::Unreadable::damaged, error)) throw;
      if (error.code() == ErrorCode::damaged) warn(cat("table definitions are lost: ", explain(error)));
    }
  }
  return snapshots;
}

}  // namespace binvault::definitions

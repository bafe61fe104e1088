#include "changes/undo_time_zones.h"

#include <algorithm>
#include <chrono>
#include <optional>

#include "binlog/read/transaction_reader.h"

namespace binvault::changes {
namespace {

/// The session's time zone, a variable that MySQL logs after at most five others. Empty if it is not there.
std::string_view logged_time_zone(const binlog::Statement& statement) {
  enum class Variable : std::uint8_t { flags = 0, sql_mode = 1, auto_increment = 3, collations = 4, zone, catalog };
  for (WireReader in(statement.variables, "a query event"); !in.at_end();) {
    switch (Variable{in.number<std::uint8_t>()}) {
      case Variable::flags:
      case Variable::auto_increment: in.take(4); break;
      case Variable::sql_mode: in.take(8); break;
      case Variable::collations: in.take(6); break;
      case Variable::catalog: in.take(in.number<std::uint8_t>()); break;
      case Variable::zone: return in.text(in.number<std::uint8_t>());
      default: return {};
    }
  }
  return {};
}

/// The seconds east of UTC of a zone such as `+09:00`. Nothing for a zone that has a name.
std::optional<std::int64_t> zone_offset(std::string_view zone) {
  if (zone.size() != 6 || zone[3] != ':') return std::nullopt;
  const auto pair = [zone](std::size_t at) { return std::int64_t{(zone[at] - '0') * 10 + zone[at + 1] - '0'}; };
  return (zone[0] == '-' ? -60 : 60) * (pair(1) * 60 + pair(4));
}

std::int64_t leading_number(Bytes bytes, std::size_t size) {
  std::int64_t number = 0;
  for (const std::uint8_t byte : bytes.first(size)) number = number << 8 | byte;
  return number;
}

/// The first and the last second that a DATE or a DATETIME stands for, as if it were in UTC.
std::pair<std::int64_t, std::int64_t> local_seconds(binlog::rows::ColumnType type, Bytes bytes) {
  const auto midnight = [](std::int64_t year, std::int64_t month, std::int64_t day) {
    const std::chrono::sys_days date(std::chrono::year(static_cast<int>(year)) /
                                     static_cast<int>(std::clamp<std::int64_t>(month, 1, 12)) / 1);
    return (date.time_since_epoch().count() + day - 1) * 86400;
  };
  if (type == binlog::rows::ColumnType::date) {
    const std::int64_t packed = bytes[0] | bytes[1] << 8 | bytes[2] << 16;
    const std::int64_t first = midnight(packed >> 9, packed >> 5 & 15, packed & 31);
    return {first, first + 86399};
  }
  const std::int64_t packed = leading_number(bytes, 5);
  const std::int64_t months = packed >> 22 & 0x1FFFF;
  const std::int64_t second = midnight(months / 13, months % 13, packed >> 17 & 31) + (packed >> 12 & 31) * 3600 +
                              (packed >> 6 & 63) * 60 + (packed & 63);
  return {second, second};
}

}  // namespace

void TimeZoneWatch::begin(const binlog::Statement& statement) {
  logged_ = logged_time_zone(statement);
  needed_.clear();
}

TimeZoneWatch::Table TimeZoneWatch::describe(const binlog::rows::TableMap& map, const TableDefinition* definition) {
  using enum binlog::rows::ColumnType;
  constexpr std::size_t most_pairs = 64;
  Table table;
  table.has_generated = definition != nullptr && std::ranges::any_of(definition->columns, &ColumnDefinition::generated);
  if (definition != nullptr && !table.has_generated) return table;
  for (std::size_t from = 0; from < map.described.size(); ++from) {
    if (map.described[from].type != timestamp) continue;
    table.has_timestamp = true;
    for (std::size_t to = 0; to < map.described.size() && table.pairs.size() < most_pairs; ++to) {
      if (map.described[to].type != date && map.described[to].type != datetime) continue;
      if (definition == nullptr || definition->columns.at(to).generated) table.pairs.push_back({from, to});
    }
  }
  return table;
}

void TimeZoneWatch::take(const binlog::rows::TableMap& map, const TableDefinition* definition,
                         const binlog::rows::RowChange& row) {
  constexpr std::int64_t widest_offset = std::int64_t{14} * 3600;
  constexpr std::int64_t offset_step = std::int64_t{15} * 60;
  auto found = tables_.find(map.name);
  if (found == tables_.end()) {
    found = tables_.emplace(map.name, describe(map, definition)).first;
    if (const auto zone = earlier_.find(map.name); zone != earlier_.end()) found->second.zone = zone->second;
    found->second.has_earlier_zone = !found->second.zone.empty();
  }
  Table& table = found->second;
  if (!table.has_timestamp) return;
  if (!logged_.empty() && !table.has_earlier_zone) table.zone = logged_;
  if (row.before.empty()) return;
  if (needed_.empty() && !table.zone.empty()) used_.insert(needed_ = table.zone);
  table.lacks_zone |= logged_.empty() && !table.has_earlier_zone;

  for (Pair& pair : table.pairs) {
    const Bytes stamp = row.before[pair.timestamp].bytes;
    const Bytes local = row.before[pair.local].bytes;
    if (!pair.related || stamp.empty() || local.empty() || leading_number(stamp, 4) == 0) continue;
    const std::int64_t utc = leading_number(stamp, 4);
    const auto [first, last] = local_seconds(map.described[pair.local].type, local);
    pair.related = first - utc <= widest_offset && utc - last <= widest_offset &&
                   (first != last || (first - utc) % offset_step == 0);
    if (const auto offset = needed_.empty() ? 0 : zone_offset(needed_)) {
      pair.differs |= utc + *offset < first || utc + *offset > last;
    } else if (!row.after.empty()) {
      pair.differs |= to_text(row.after[pair.timestamp].bytes) == to_text(stamp) &&
                      to_text(row.after[pair.local].bytes) != to_text(local);
    }
  }
}

std::vector<std::string> TimeZoneWatch::doubtful() const {
  std::vector<std::string> all;
  for (const auto& [name, table] : tables_) {
    const bool differs = std::ranges::any_of(table.pairs, [](const Pair& one) { return one.related && one.differs; });
    // A transaction without a zone of its own is applied in that of another.
    if (differs || (table.lacks_zone && (table.has_generated || used_.size() > 1))) all.push_back(name);
  }
  return all;
}

std::string zone_before(const LogView& logs, const Position& place, const std::string& table) {
  const Selection earlier{.start = Position{place.file}, .stop = place, .allow_gaps = true, .tables = {table}};
  binlog::TransactionReader reader(logs, earlier, {});
  binlog::rows::Walker walker;
  std::string zone;
  const auto take = [&zone](const Event& event) {
    if (event.type() != EventType::query) return;
    if (const auto named = logged_time_zone(binlog::Statement::decode(event)); !named.empty()) zone = named;
  };
  while (const Event* event = reader.next())
    walker.take(
        *event, [](binlog::rows::RowsEvent&) {}, take);
  return zone;
}

}  // namespace binvault::changes

#include "changes/definitions/resolver.h"

#include <ctime>
#include <set>
#include <thread>

#include "base/cat.h"
#include "base/text.h"
#include "changes/definitions/agreement.h"
#include "changes/definitions/server_lookup.h"
#include "changes/definitions/snapshot_lookup.h"

namespace binvault::definitions {

using binlog::rows::TableMap;

class Resolver::State {
 public:
  State(const LogView& logs, DefinitionSources sources, Warn warn)
      : warn_([warn = std::move(warn), said = std::make_shared<std::set<std::string>>()](const std::string& message) {
          if (said->insert(message).second && warn) warn(message);
        }),
        timeline_(logs, warn_),
        column_names_(std::move(sources.column_names)) {
    if (sources.server) server_.emplace(timeline_, std::move(sources.server), warn_);
  }

  void expect_snapshots() noexcept { following_ = true; }

  DefinitionRef find(const TableMap& map, const Position& place) {
    const std::optional<Point> point = timeline_.point_in(place);
    if (following_ && Clock::now() >= next_refresh_) refresh();
    const bool searches = point && (server_ || timeline_.has_any_records());
    const Stage stage{point ? point->file : 0, searches ? timeline_.changes_before(*point) : 0, refreshes_};
    const std::string_view columns = to_text(map.body).substr(std::min(map.body.size(), map_header_size));

    Answer& answer = answers_[map.name];
    const bool same_map = answer.columns == columns;
    if (same_map && answer.stage == stage && place.offset < answer.until) return answer.definition;
    DefinitionRef definition = look_up(map, searches ? point : std::nullopt);
    if (!same_map || !definition || !answer.definition || *definition != *answer.definition) {
      answer.definition = std::move(definition);
    }
    answer.columns = columns;
    answer.stage = stage;
    answer.until = searches ? next_sighting(id_of(map), *point) : Point::file_end;
    return answer.definition;
  }

  std::vector<std::string> changed_by_cascades(const binlog::rows::TablePatterns& tables) {
    std::set<std::string> names;
    const auto note = [&](const TableId& id, const DefinitionRef& definition, bool logged) {
      if (logged || std::ranges::none_of(definition->foreign_keys, &ForeignKey::cascades)) return;
      if (std::string name = cat(id.database, '.', id.table); tables.admit(name)) names.insert(std::move(name));
    };
    const auto note_file = [&](std::size_t file) {
      for (const auto& [id, sightings] : timeline_.sightings(file)) {
        for (const auto& sighting : sightings) note(id, sighting.definition, sighting.logs_cascades);
      }
    };
    refresh();
    std::vector<std::size_t> files;
    for (std::size_t file = 0; file < timeline_.size(); ++file) {
      if (timeline_.has_records(file)) files.push_back(file);
    }
    // Every file has all definitions, so a sample of them shows all but the shortest-lived foreign keys.
    constexpr std::size_t most_files = 8;
    const std::size_t count = std::min(files.size(), most_files);
    for (std::size_t at = count; at-- > 0;)
      note_file(files[at * (files.size() - 1) / std::max<std::size_t>(count - 1, 1)]);
    if (server_ && timeline_.size() > 0) {
      const Schema& schema = server_->schema();
      for (const auto& [id, definition] : schema.tables) note(id, definition, schema.logs_cascades);
    }
    return {names.begin(), names.end()};
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::size_t map_header_size = binlog::rows::table_id_size + 2;

  /// No definition changes while this stays the same, except at a snapshot.
  struct Stage {
    std::size_t file = 0;
    std::size_t changes = 0;
    std::uint64_t refreshes = 0;

    bool operator==(const Stage&) const = default;
  };
  struct Answer {
    std::string columns;  // The table map, without its number and flags.
    Stage stage;
    std::uint64_t until = 0;
    DefinitionRef definition;
  };

  static TableId id_of(const TableMap& map) { return {std::string(map.database()), std::string(map.table())}; }

  void refresh() {
    timeline_.refresh();
    ++refreshes_;
    next_refresh_ = Clock::now() + std::chrono::seconds(1);
  }

  std::uint64_t next_sighting(const TableId& table, Point point) {
    const Timeline::Sightings& all = timeline_.sightings(point.file);
    auto found = all.find(table);
    if (found == all.end()) found = all.find(key_of(table, NameCase::folded));
    if (found == all.end()) return Point::file_end;
    const auto next = std::ranges::upper_bound(found->second, point.offset, {}, &Timeline::Sighting::offset);
    return next != found->second.end() ? next->offset : Point::file_end;
  }

  DefinitionRef look_up(const TableMap& map, const std::optional<Point>& point) {
    // Even beside a map with names, the others show more: generated columns, unique and foreign keys.
    if (point) {
      if (DefinitionRef found = await_snapshot(map, *point)) return found;
      if (DefinitionRef found = server_ ? fit_to_map(server_->find(id_of(map), *point), map) : nullptr) return found;
    }
    if (map.has_column_names) return std::make_shared<TableDefinition>(definition_in(map));
    return from_user(map);
  }

  DefinitionRef from_snapshots(const TableMap& map, Point point) {
    DefinitionRef found = fit_to_map(snapshot_before(timeline_, id_of(map), point), map);
    return found ? found : fit_to_map(snapshot_after(timeline_, id_of(map), point), map);
  }

  /// A snapshot is stored a moment after its DDL, and so perhaps after the rows that follow that.
  DefinitionRef await_snapshot(const TableMap& map, Point point) {
    using namespace std::chrono_literals;
    DefinitionRef found = from_snapshots(map, point);
    if (found || !timeline_.has_any_records()) return found;
    const TableId table = id_of(map);
    const SchemaChange* change = timeline_.last_change(table, NameCase::folded, point);
    const std::int64_t recent = following_ ? 60 : 3;
    if (change == nullptr || std::abs(std::time(nullptr) - change->time) > recent) return nullptr;
    const Point changed{point.file, change->position.offset};
    if (changed <= awaited_) return nullptr;
    awaited_ = changed;
    for (const auto end = Clock::now() + (following_ ? 5s : 1s); !found && Clock::now() < end;) {
      const SchemaChange* next = timeline_.next_change(table, NameCase::folded, point);
      const bool too_late = next != nullptr && !next->name_after(table, NameCase::folded);
      if (!too_late) std::this_thread::sleep_for(50ms);
      refresh();
      found = from_snapshots(map, point);
      if (too_late) break;
    }
    return found;
  }

  DefinitionRef from_user(const TableMap& map) {
    const auto names = column_names_.find(map.name);
    if (names == column_names_.end()) return nullptr;
    if (names->second.size() != map.described.size()) {
      warn_(cat("the ", counted(names->second.size(), "name"), " given for ", printable(map.name),
                " cannot be used where it has ", counted(map.described.size(), "column")));
      return nullptr;
    }
    TableDefinition definition{.origin = TableDefinition::Origin::user};
    for (const std::string& name : names->second) definition.columns.push_back({.name = name});
    return std::make_shared<TableDefinition>(std::move(definition));
  }

  const Warn warn_;
  Timeline timeline_;
  std::optional<ServerLookup> server_;
  const std::map<std::string, std::vector<std::string>> column_names_;
  std::unordered_map<std::string, Answer> answers_;
  bool following_ = false;
  std::uint64_t refreshes_ = 0;
  Clock::time_point next_refresh_;
  Point awaited_;  // The last change whose snapshot was waited for.
};

Resolver::Resolver(const LogView& logs, DefinitionSources sources, Warn warn)
    : state_(std::make_unique<State>(logs, std::move(sources), std::move(warn))) {}
Resolver::~Resolver() = default;

DefinitionRef Resolver::find(const TableMap& map, const Position& place) { return state_->find(map, place); }
void Resolver::expect_snapshots() noexcept { state_->expect_snapshots(); }
std::vector<std::string> Resolver::changed_by_cascades(const binlog::rows::TablePatterns& tables) {
  return state_->changed_by_cascades(tables);
}

}  // namespace binvault::definitions

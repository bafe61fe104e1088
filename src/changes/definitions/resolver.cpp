#include "changes/definitions/resolver.h"

namespace binvault::definitions {

class Resolver::State {
 public:
  std::map<std::string, std::shared_ptr<const TableDefinition>> by_map;
};

Resolver::Resolver(const LogView&, DefinitionSources, Warn) : state_(std::make_unique<State>()) {}
Resolver::~Resolver() = default;

std::shared_ptr<const TableDefinition> Resolver::find(const binlog::rows::TableMap& map, const Position&) {
  if (!map.has_column_names) return nullptr;
  auto& known = state_->by_map[std::string(to_text(map.body))];
  if (known) return known;
  TableDefinition definition{.origin = TableDefinition::Origin::table_map};
  for (const auto& column : map.described) definition.columns.push_back({.name = column.name});
  for (const std::size_t column : map.key) definition.primary_key.push_back(static_cast<std::uint32_t>(column));
  return known = std::make_shared<const TableDefinition>(std::move(definition));
}

void Resolver::expect_snapshots() noexcept {}
std::vector<std::string> Resolver::changed_by_cascades(const binlog::rows::TablePatterns&) { return {}; }

}  // namespace binvault::definitions

#pragma once

// Definitions and table maps.

#include "binlog/format/table_map.h"
#include "changes/definitions/snapshot.h"

namespace binvault::definitions {

/// The definition with exactly the map's columns. Null unless it agrees with all that the map says of them.
[[nodiscard]] DefinitionRef fit_to_map(const DefinitionRef& definition, const binlog::rows::TableMap& map);

/// What a map with column names says by itself.
[[nodiscard]] TableDefinition definition_in(const binlog::rows::TableMap& map);

}  // namespace binvault::definitions

#pragma once

// A table's definition from the stored snapshots. Each walk follows renames, and ends at a change of the columns.

#include "changes/definitions/timeline.h"

namespace binvault::definitions {

/// From the nearest snapshot before the point that has the table. Null if there is none.
[[nodiscard]] DefinitionRef snapshot_before(Timeline& timeline, const TableId& table, Point point);
/// From the nearest after it. Of the files that have snapshots, it tries only the next few.
[[nodiscard]] DefinitionRef snapshot_after(Timeline& timeline, const TableId& table, Point point);

}  // namespace binvault::definitions

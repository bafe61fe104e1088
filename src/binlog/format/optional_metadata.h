#pragma once

#include "base/wire.h"
#include "binlog/format/table_map.h"

namespace binvault::binlog::rows {

/// Adds to `map` the fields that follow a table map's columns. A field that does not fit the columns is left out,
/// since its entries could belong to the wrong ones. Throws `damaged` if the fields or the key are malformed.
void read_optional_metadata(WireReader& in, std::uint32_t server_version, TableMap& map);

}  // namespace binvault::binlog::rows

#pragma once

// The options that say where column names come from, if the logs and their snapshots lack them.

#include "binvault/definitions.h"
#include "framework/command.h"

namespace binvault::tool {

[[nodiscard]] std::vector<Option> with_schema_options(std::vector<Option> options);
/// Logs in to the server, if one is named. Throws `UsageError` for options that make no sense.
[[nodiscard]] DefinitionSources definition_sources(const Arguments& arguments);

}  // namespace binvault::tool

#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <string>

#include "binvault/replication.h"

namespace binvault::replication {

/// Starts a dump from each source, stores nothing, and warns of settings that would hamper a recovery. Throws if no
/// source can be pulled from, if one refuses this server, or if two writable ones diverge.
void check_sources(const std::filesystem::path& directory, const ServerOptions& server,
                   const std::optional<LogView>& logs, const std::function<void(const std::string&)>& say);

}  // namespace binvault::replication

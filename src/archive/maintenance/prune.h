#pragma once

#include "archive/object_store.h"
#include "binvault/archive.h"

namespace binvault::archive {

/// The public `prune`, for a location that is parsed already.
std::vector<Removal> prune(const Location& location, std::chrono::sys_seconds before, Prune prune, Keyring* keyring);

}  // namespace binvault::archive

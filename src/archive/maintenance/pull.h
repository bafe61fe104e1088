#pragma once

#include "archive/object_store.h"
#include "binvault/archive.h"

namespace binvault::archive {

/// The public `pull`, for a location that is parsed already.
[[nodiscard]] Report pull(const Location& location, const std::filesystem::path& directory, Keyring* keyring,
                          const Progress& progress, const Assurance& assurance);

}  // namespace binvault::archive

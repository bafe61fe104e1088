#pragma once

#include "objectstore/object_store.h"

namespace binvault::objectstore {

/// Each object is a file, at its key's path. The directory is made by the first write.
[[nodiscard]] std::shared_ptr<ObjectStore> open_directory_store(const Location& location, Cancelled cancelled);

}  // namespace binvault::objectstore

#pragma once

#include "objectstore/object_store.h"

namespace binvault::objectstore {

/// Sends no request. Throws `invalid_argument` if S3's settings are missing or malformed.
[[nodiscard]] std::shared_ptr<ObjectStore> open_store(const Location& location, Cancelled cancelled = {});

}  // namespace binvault::objectstore

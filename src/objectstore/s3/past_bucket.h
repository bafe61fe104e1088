#pragma once

// A bucket with versions, as it was at an earlier time.

#include "objectstore/object_store.h"

namespace binvault::objectstore::s3 {

/// Each key has the last version that was made up to `as_of`. It cannot be written to. Reading fails with the cause if
/// the bucket has never had versions.
[[nodiscard]] std::shared_ptr<ObjectStore> open_past_bucket(const Location& location, Instant as_of,
                                                            Cancelled cancelled);

}  // namespace binvault::objectstore::s3

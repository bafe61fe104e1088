#pragma once

// The object store in an S3 bucket.

#include "objectstore/object_store.h"

namespace binvault::objectstore::s3 {

[[nodiscard]] std::shared_ptr<ObjectStore> open_bucket(const Location& location, Cancelled cancelled);

}  // namespace binvault::objectstore::s3

#pragma once

#include "objectstore/object_store.h"

namespace binvault::archive::s3 {

[[nodiscard]] std::shared_ptr<ObjectStore> open_bucket(const Location& location, Cancelled cancelled);

}  // namespace binvault::archive::s3

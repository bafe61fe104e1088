#pragma once

// The object store's names, as the archive uses them.

#include "objectstore/open/open_store.h"

namespace binvault::archive {

using objectstore::Cancelled;
using objectstore::Location;
using objectstore::Object;
using objectstore::ObjectStore;
using objectstore::open_store;
using objectstore::Upload;

}  // namespace binvault::archive

#pragma once

// The object store's names, as the archive uses them.

#include "binvault/archive.h"
#include "objectstore/open/open_store.h"

namespace binvault::archive {

using objectstore::Cancelled;
using objectstore::ColdObject;
using objectstore::Guarantees;
using objectstore::Location;
using objectstore::Object;
using objectstore::ObjectStore;
using objectstore::open_store;
using objectstore::RemovalRefused;
using objectstore::Upload;

/// Throws `invalid_argument`.
[[nodiscard]] inline Location locate(std::string_view url, const StoreOptions& store) {
  return Location::parse(url, {store.encryption, store.kms_key_id, store.storage_class, store.as_of});
}

}  // namespace binvault::archive

#pragma once

#include "archive/object_store.h"

namespace binvault::archive {

/// Copies an object that is in the way, and is not proven to be redundant, to a new key under `aside/`. Throws unless
/// the copy reads back the same. Returns that key.
std::string copy_aside(ObjectStore& store, const Object& object);

}  // namespace binvault::archive

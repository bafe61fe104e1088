#include "objectstore/open/open_store.h"

#include "objectstore/directory_store.h"
#include "objectstore/s3/past_bucket.h"
#include "objectstore/s3/s3_store.h"

namespace binvault::objectstore {
namespace {

std::shared_ptr<ObjectStore> open_by_kind(const Location& location, const Cancelled& cancelled) {
  if (location.bucket.empty()) return open_directory_store(location, cancelled);
  const auto& as_of = location.options.as_of;
  return as_of ? s3::open_past_bucket(location, *as_of, cancelled) : s3::open_bucket(location, cancelled);
}

}  // namespace

std::shared_ptr<ObjectStore> open_store(const Location& location, Cancelled cancelled) {
  if (!cancelled) cancelled = [] { return false; };
  std::shared_ptr<ObjectStore> store = open_by_kind(location, cancelled);
  return location.wrap ? location.wrap(std::move(store), std::move(cancelled)) : store;
}

}  // namespace binvault::objectstore

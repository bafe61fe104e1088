#include "objectstore/open/open_store.h"

#include "objectstore/directory_store.h"
#include "objectstore/s3/s3_store.h"

namespace binvault::objectstore {

std::shared_ptr<ObjectStore> open_store(const Location& location, Cancelled cancelled) {
  if (!cancelled) cancelled = [] { return false; };
  return location.bucket.empty() ? open_directory_store(location, std::move(cancelled))
                                 : s3::open_bucket(location, std::move(cancelled));
}

}  // namespace binvault::objectstore

#include "objectstore/object_store.h"

#include "base/cat.h"
#include "base/text.h"
#include "binvault/error.h"

namespace binvault::objectstore {

std::optional<Buffer> ObjectStore::read_whole(const Object& object, std::size_t limit) {
  if (object.size > limit) {
    throw Error(ErrorCode::unsupported, cat("the archive's ", printable(object.key), " is larger than the limit of ",
                                            limit, " bytes for such an object"));
  }
  Buffer content(object.size);
  return read(object.key, 0, content.bytes()) ? std::optional(std::move(content)) : std::nullopt;
}

}  // namespace binvault::objectstore

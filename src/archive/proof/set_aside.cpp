#include "archive/proof/set_aside.h"

#include <algorithm>

#include "base/cat.h"
#include "binvault/gtid.h"

namespace binvault::archive {

std::string copy_aside(ObjectStore& store, const Object& object) {
  std::string key = cat("aside/", Uuid::random().to_string(), '/', object.key);
  const auto read = [&](const std::string& from, std::uint64_t offset) {
    Buffer range(std::min<std::uint64_t>(8U << 20, object.size - offset));
    if (!store.read(from, offset, range.bytes())) throw io::Unreachable(cat(from, " was removed just now"));
    return range;
  };
  const auto for_each_range = [&](const std::function<void(std::uint64_t, Bytes)>& use) {
    for (std::uint64_t offset = 0; offset < object.size;) {
      const Buffer range = read(object.key, offset);
      use(offset, range.bytes());
      offset += range.size();
    }
  };
  // The key is new, so it can be taken only by this very request, sent twice.
  static_cast<void>(store.upload({key, object.size, object.modified}, Overwrite::no, [&](Upload& upload) {
    for_each_range([&](std::uint64_t, Bytes range) { upload.write(range); });
  }));
  for_each_range([&](std::uint64_t offset, Bytes range) {
    if (std::ranges::equal(range, read(key, offset).bytes())) return;
    throw io::Unreachable(cat(key, " does not read back as it was written"));
  });
  return key;
}

}  // namespace binvault::archive

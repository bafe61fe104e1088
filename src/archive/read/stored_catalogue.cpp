#include "archive/read/stored_catalogue.h"

#include <algorithm>
#include <atomic>
#include <mutex>

#include "archive/read/overlap.h"
#include "base/cat.h"

namespace binvault::archive {
namespace {

constexpr std::size_t listed_segments = 1000;
constexpr std::size_t max_unreadable_heads = 8;
constexpr std::uint64_t max_catalogue_size = 512U << 20;

class SegmentReader {
 public:
  SegmentReader(ObjectStore& store, StoredCatalogue& catalogue) : store_(store), catalogue_(catalogue) {}

  /// Reads the newest sound segment, and its bases. False if one has gone since the listing, as after a merge.
  bool read_all() {
    std::size_t tried = 0;
    for (const Object& object : catalogue_.listed) {
      const auto number = CatalogueSegment::number_of(object.key);
      if (!number) continue;
      catalogue_.newest = std::max(catalogue_.newest, *number);
      if (auto head = read(object)) {
        std::erase_if(head->bases, [&](std::uint64_t base) { return base >= *number; });
        read_bases(head->bases);
        catalogue_.segments.push_back({*number, std::move(head->entries)});
        break;
      }
      if (++tried == max_unreadable_heads || any_gone_) break;
    }
    return !any_gone_;
  }

 private:
  void read_bases(const std::vector<std::uint64_t>& bases) {
    const std::vector<Object>& listed = catalogue_.listed;
    std::vector<std::optional<CatalogueSegment>> found(bases.size());
    overlap(bases.size(), [&](std::size_t at) {
      const std::string key = CatalogueSegment::key(bases[at]);
      const auto object = std::ranges::lower_bound(listed, key, {}, &Object::key);
      if (object != listed.end() && object->key == key) {
        found[at] = read(*object);
      } else if (object == listed.end() && listed.size() == listed_segments) {
        if (const auto unlisted = store_.describe(key)) found[at] = read(*unlisted);
      }
    });
    for (std::size_t at = 0; at < bases.size(); ++at) {
      if (found[at]) catalogue_.segments.push_back({bases[at], std::move(found[at]->entries)});
    }
  }

  std::optional<CatalogueSegment> read(const Object& object) try {
    const std::string what = cat("the archive's ", object.key);
    if (object.size > CatalogueSegment::max_size || (size_ += object.size) > max_catalogue_size) {
      throw Error(ErrorCode::damaged, cat(what, " is past the limits of a catalogue"));
    }
    const auto content = store_.read_whole(object, CatalogueSegment::max_size);
    if (content) return CatalogueSegment::decode(content->bytes(), what);
    any_gone_ = true;
    return std::nullopt;
  } catch (const Error& error) {
    if (error.code() == ErrorCode::io && dynamic_cast<const ColdObject*>(&error) == nullptr) throw;
    const std::lock_guard lock(mutex_);
    catalogue_.has_later_version |= error.code() == ErrorCode::unsupported;
    catalogue_.faults.emplace_back(error.what());
    return std::nullopt;
  }

  ObjectStore& store_;
  StoredCatalogue& catalogue_;
  std::mutex mutex_;
  std::atomic<std::uint64_t> size_ = 0;
  std::atomic<bool> any_gone_ = false;
};

bool is_same_object(const Object& a, const Object& b) { return a.key == b.key && a.size == b.size && a.etag == b.etag; }

}  // namespace

std::shared_ptr<const StoredCatalogue> StoredCatalogue::load(ObjectStore& store,
                                                             const std::shared_ptr<const StoredCatalogue>& before) {
  constexpr int max_tries = 4;
  for (int tries = 1;; ++tries) {
    auto catalogue = std::make_shared<StoredCatalogue>();
    catalogue->listed = store.list_first(catalogue_folder, "", listed_segments);
    if (before && std::ranges::equal(before->listed, catalogue->listed, is_same_object)) return before;
    if (SegmentReader(store, *catalogue).read_all() || tries == max_tries) return catalogue;
  }
}

}  // namespace binvault::archive

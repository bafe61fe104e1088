#pragma once

#include "archive/layout/catalogue_format.h"
#include "archive/object_store.h"

namespace binvault::archive {

/// The segments that make up an archive's catalogue. Nothing in them is authenticated yet.
struct StoredCatalogue {
  struct Segment {
    std::uint64_t number = 0;
    std::vector<CatalogueEntry> entries{};
  };

  std::vector<Segment> segments{};    ///< Oldest first, less any that are gone or cannot be read.
  std::vector<Object> listed{};       ///< The first page of the folder's listing.
  std::uint64_t newest = 0;           ///< The highest number of a segment, readable or not. 0 if there is none.
  bool has_later_version = false;     ///< Then it must be left as it is.
  std::vector<std::string> faults{};  ///< A sentence for each segment that cannot be read.

  /// Throws only if the store fails. Returns `before`, which may be null, if the catalogue has not changed since.
  [[nodiscard]] static std::shared_ptr<const StoredCatalogue> load(
      ObjectStore& store, const std::shared_ptr<const StoredCatalogue>& before = {});
};

}  // namespace binvault::archive

#pragma once

#include "archive/layout/contents.h"
#include "archive/read/stored_catalogue.h"

namespace binvault::archive {

/// Lists an archive as a reader needs it, in a time that hardly grows with the archive. It asks for all pages at once,
/// and leaves out the pieces of closed files, which a bucket may keep for long.
class ReaderListing {
 public:
  /// The catalogue only tells where pages are likely to begin. The store must outlive this.
  ReaderListing(ObjectStore& store, const StoredCatalogue& catalogue);

  [[nodiscard]] Listing whole() const;
  /// Takes the closed files that `known` has for granted, unless there was a prune since.
  [[nodiscard]] Listing since(const Listing& known) const;
  /// The key after which the pieces of files that are not closed begin. Empty if they may be anywhere.
  [[nodiscard]] static std::string tail_start(const Listing& listing);

 private:
  [[nodiscard]] Listing complete(Listing known) const;
  void list_closed(Listing& listing, const std::string& after) const;

  ObjectStore& store_;
  std::vector<std::string> page_starts_;  // Names of logs, sorted.
};

}  // namespace binvault::archive

#pragma once

#include <set>
#include <unordered_map>

#include "archive/layout/contents.h"
#include "archive/read/stored_catalogue.h"

namespace binvault::archive {

class Archive;

/// The entries of an archive's catalogue that can be believed. Any thread may call.
///
/// An entry is authentic if its seal holds, or if a believed entry names it as the one before. It could still be
/// another archive's, so one that no believed entry names must also have the header of the archive's own log.
class Catalogue {
 public:
  struct Believed {
    const CatalogueEntry* entry = nullptr;
    std::shared_ptr<const binlog::FileOutline> outline{};
    std::string etag{};  ///< The log's, if it has the entry's header. Otherwise the entry's.
  };

  /// `contents` must have been listed after `stored` was. Without a keyring, only the authentication is left out.
  Catalogue(std::shared_ptr<const StoredCatalogue> stored, Archive& archive, const Contents& contents,
            Keyring* keyring);

  [[nodiscard]] const std::shared_ptr<const StoredCatalogue>& stored() const noexcept { return stored_; }
  /// Null if no entry of that name is believed.
  [[nodiscard]] const Believed* find(const std::string& name) const;
  /// The outline of a file, if `contents` have it just as the entry says, or have lost it.
  [[nodiscard]] std::shared_ptr<const binlog::FileOutline> outline(const std::string& name,
                                                                   const Contents& contents) const;
  /// The files that the catalogue names, of which `contents` have nothing, and that were not pruned.
  [[nodiscard]] std::vector<std::string> lost(const Contents& contents) const;
  /// Whether the entry could not be judged, since the keyring lacks its key.
  [[nodiscard]] bool is_locked(const CatalogueEntry& entry) const { return locked_.contains(&entry); }

 private:
  class Judge;

  const std::shared_ptr<const StoredCatalogue> stored_;
  std::unordered_map<std::string, Believed> believed_;
  std::set<const CatalogueEntry*> locked_;
};

}  // namespace binvault::archive

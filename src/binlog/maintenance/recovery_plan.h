#pragma once

#include "binlog/maintenance/recovery.h"
#include "binlog/storage/manifest_format.h"

namespace binvault::binlog {

/// What recovery would do to one set. Making it changes nothing.
struct RecoveryPlan {
  struct Repair {
    std::string file{};
    std::optional<std::uint64_t> cut_at{};
    bool clear_flag = false;
    std::string loss{};  ///< The commits that go with the cut, if any.
    bool keep = false;   ///< The cut may take more than a torn tail, so the file is set aside first.
  };

  /// A last file that leaves the set.
  struct Drop {
    std::string file{};
    bool half_made = true;  ///< No crash leaves any other.
    bool keep = false;
  };

  /// A file that a crash may have left without a manifest.
  struct Unattested {
    std::size_t place = 0;
    std::optional<Manifest> manifest{};  ///< Of the repaired file, if the scan could make it.
  };

  RecoveredSet result{};
  bool index_changes = false;
  std::vector<Drop> drops{};
  std::vector<Repair> repairs{};
  std::vector<std::string> notes{};
  std::vector<std::string> disowned{};  ///< Files whose manifests go, since they do not match.
  std::vector<Unattested> to_attest{};

  /// Throws `damaged` if commits could be lost and `force` does not allow it.
  [[nodiscard]] static RecoveryPlan make(const FoundSet& set, Keyring* keyring, Force force);
};

}  // namespace binvault::binlog

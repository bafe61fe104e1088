#pragma once

#include "binlog/maintenance/recovery.h"
#include "binlog/storage/manifest_format.h"
#include "binlog/storage/stored_file.h"

namespace binvault::binlog {

/// What recovery would do to one set. Making the plan changes nothing.
/// Damage to the last commit looks like a torn tail, and a damaged event with a sector of zeros looks like the hole
/// that a power cut leaves. So a file is set aside before any cut that takes more than a short or zeroed tail.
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
    bool half_made = true;  ///< A crash left it before it had any transaction.
    bool keep = false;      ///< The file is set aside first.
  };

  /// A file that a crash may have left without a manifest.
  struct PendingManifest {
    std::size_t place = 0;
    std::optional<Manifest> manifest{};  ///< Of the repaired file, if the scan could make it.
  };

  RecoveredSet result{};
  bool index_changes = false;
  std::vector<Drop> drops{};
  std::vector<Repair> repairs{};
  std::vector<std::string> notes{};
  std::vector<std::string> mismatched{};  ///< Files whose manifests go, since they do not match.
  std::vector<PendingManifest> manifests{};

  /// The files of `result`, beside its index.
  [[nodiscard]] std::vector<FileRef> files() const;
  /// Throws `damaged` if commits could be lost and `force` does not allow it.
  [[nodiscard]] static RecoveryPlan make(const FoundSet& set, Keyring* keyring, Force force);
};

}  // namespace binvault::binlog

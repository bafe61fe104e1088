#pragma once

// A manifest authenticates one closed, encrypted log, and lets readers seek in it. Writers and copies make their own.

#include <filesystem>
#include <string>
#include <vector>

#include "binvault/files.h"
#include "binvault/keys.h"

namespace binvault {

struct BuiltManifests {
  std::vector<std::string> built{};  ///< The names of the logs that got a manifest.
  /// Files that cannot be read, are damaged, or do not match the manifest that they have, which stays.
  std::vector<FileProblem> problems{};
  std::string head{};  ///< As in a `Report`.
};

/// Makes the manifests that closed, encrypted files lack. Each vouches only for what its file holds now, and says so.
/// Changes no log and takes no lock, so it is safe beside a running writer. `path` is a directory or an index.
BuiltManifests build_manifests(const std::filesystem::path& path, Keyring& keyring, const Progress& progress = {});

}  // namespace binvault

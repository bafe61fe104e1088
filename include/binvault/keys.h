#pragma once

#include <cstddef>
#include <filesystem>
#include <string>
#include <vector>

#include "binvault/error.h"
#include "binvault/keyring.h"

namespace binvault {

struct FileProblem {
  std::string file;
  Error error;
};

struct KeyRotation {
  std::string key_id{};
  std::size_t rewrapped = 0;
  /// Files that keep their old key.
  std::vector<FileProblem> problems{};
};

enum class Rewrap { no, yes };

/// Makes a new master key for a directory at rest and re-wraps its headers. Starts no log file and removes no key.
/// Throws `locked` if a writer has the directory or its last file is in use.
KeyRotation rotate_master_key(const std::filesystem::path& directory, Keyring& keyring, Rewrap rewrap = Rewrap::yes);

struct KeyUse {
  KeyInfo key{};
  bool current = false;  ///< The newest key of its server.
  bool present = true;   ///< False for a key that a file names and the keyring lacks.
  std::vector<std::filesystem::path> files{};
};

/// Every master key, by server and number, with the files under `paths` that need it.
[[nodiscard]] std::vector<KeyUse> list_keys(Keyring& keyring, const std::vector<std::filesystem::path>& paths = {});

struct KeyCheck {
  std::size_t opened = 0;
  std::vector<FileProblem> problems{};
};

/// Tries the keyring on every log under `paths`. Reads the start of each, not its body.
[[nodiscard]] KeyCheck check_keys(Keyring& keyring, const std::vector<std::filesystem::path>& paths);

enum class Prune { preview, remove };

/// The keys of these directories' own UUIDs that are not current and that no file in any of them names.
/// Throws, removing nothing, if a header cannot be read. Copies elsewhere may still need the keys.
std::vector<std::string> prune_keys(Keyring& keyring, const std::vector<std::filesystem::path>& directories,
                                    Prune prune);

}  // namespace binvault

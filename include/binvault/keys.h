#pragma once

#include <cstddef>
#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "binvault/error.h"
#include "binvault/keyring.h"
#include "binvault/maintenance.h"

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
KeyRotation rotate_master_key(const std::filesystem::path& directory, Keyring& keyring, Rewrap rewrap = Rewrap::yes,
                              Force force = Force::no);

struct KeyUse {
  KeyInfo key{};
  bool current = false;  ///< The newest key of its server.
  bool present = true;   ///< False for a key that a file names and the keyring lacks.
  std::vector<std::filesystem::path> files{};
};

/// Every master key, by server and number, with the files under `paths` that need it, as `prune_keys` finds them.
[[nodiscard]] std::vector<KeyUse> list_keys(Keyring& keyring, const std::vector<std::filesystem::path>& paths = {});

struct KeyCheck {
  std::size_t opened = 0;
  std::vector<FileProblem> problems{};
};

/// Tries the keyring on every log under `paths`. Reads the start of each, not its body.
[[nodiscard]] KeyCheck check_keys(Keyring& keyring, const std::vector<std::filesystem::path>& paths);

enum class Prune { preview, remove };

/// Called with the number of logs under each of the given paths.
using LogCount = std::function<void(const std::filesystem::path& path, std::size_t logs)>;

/// Returns, and can remove, the old keys of these directories' servers that no log names. It searches subdirectories,
/// set-aside files and wherever the indexes point. A path may also be a log, an index, or an `auto.cnf` that gives a
/// UUID. Throws, removing nothing, if a path has no logs or a header cannot be read. Copies elsewhere may still need
/// the keys. Unless all the logs are plain, a key also stays until one of them is under a newer key.
std::vector<std::string> prune_keys(Keyring& keyring, const std::vector<std::filesystem::path>& directories,
                                    Prune prune, const LogCount& saw = {});

/// If the keyring's file has been replaced by an older one, puts back the keys that only this process's memory still
/// has, with a warning. A key that was pruned stays gone. It costs little while the file is unchanged, and does nothing
/// for a keyring that is not binvault's. A `Log` does this when it opens, rotates on request and closes.
void write_back_keys(Keyring& keyring, const std::filesystem::path& directory);

}  // namespace binvault

#pragma once

// A server works from an open file and from keys in memory, so nothing else would show their loss before its next
// start.

#include <string>
#include <vector>

#include "replication/local/local_log.h"

namespace binvault::replication {

/// What to say if the file in use has lost its name. Otherwise empty.
[[nodiscard]] std::string loss_of_file_in_use(const LocalLog& local_log) noexcept;

struct KeyringState {
  std::string key_in_use{};  ///< Empty if the newest file is plain.
  std::vector<KeyInfo> keys{};
  std::string failure{};  ///< What to say, if the keyring gave no answer or lacks that key.
  bool lost = false;      ///< The failure is not one that passes.
};

[[nodiscard]] KeyringState look_at_keyring(const LocalLog& local_log) noexcept;

}  // namespace binvault::replication

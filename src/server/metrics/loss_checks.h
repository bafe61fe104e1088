#pragma once

// Checks that the file in use and its master key still exist. A server works from an open file and from keys in
// memory, so nothing else would show their loss before its next start.

#include <string>
#include <vector>

#include "replication/local/local_log.h"

namespace binvault::replication {

/// A message if the file in use was removed or moved. Otherwise empty.
[[nodiscard]] std::string loss_of_file_in_use(const LocalLog& local_log) noexcept;

struct KeyringState {
  std::string key_in_use{};  ///< Empty if the newest file is plain.
  std::vector<KeyInfo> keys{};
  std::string failure{};  ///< A message, if the keyring gave no answer or lacks the key in use.
  bool lost = false;      ///< The key is gone, as opposed to out of reach for now.
};

[[nodiscard]] KeyringState look_at_keyring(const LocalLog& local_log) noexcept;

}  // namespace binvault::replication

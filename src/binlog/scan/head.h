#pragma once

#include <optional>

#include "binvault/gtid.h"
#include "binvault/keyring.h"
#include "io/file_system.h"

namespace binvault::binlog {

/// What the first events of a file say.
struct FileHead {
  /// Only a relay log can begin with the rest of a transaction.
  enum class Content { nothing, transaction, rest_of_transaction };

  bool relay = false;
  bool in_use = false;
  std::uint32_t time = 0;
  std::optional<GtidSet> previous{};  ///< Nothing from a server without GTIDs.
  Content content = Content::nothing;

  [[nodiscard]] static FileHead read(const io::Path& path, Keyring* keyring);
};

}  // namespace binvault::binlog

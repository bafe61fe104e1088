#pragma once

#include <chrono>
#include <memory>
#include <optional>

#include "binlog/storage/encryption_header.h"
#include "binlog/storage/manifest_format.h"

namespace binvault::binlog {

/// What a storage's catalogue says of one closed, encrypted log: enough to pass over the file without opening it.
struct FileOutline {
  Header header{};
  std::uint64_t size = 0;              ///< Of the stored bytes, header included.
  std::chrono::sys_seconds written{};  ///< The file's own time.
  std::uint32_t last_time = 0;         ///< No transaction in it begins later.
  bool anonymous = false;              ///< Some transaction may have no GTID.

  /// The keyring that authenticated all this, or null if none did. The rest holds only for a reader with that keyring.
  /// It is compared and never called, so it may be gone.
  const Keyring* keyring = nullptr;
  std::optional<Error> key_error{};  ///< Why that keyring cannot open the file.
  Secret password{};
  std::shared_ptr<const Manifest> manifest{};  ///< Abridged. Null if the file itself must be opened.
  ManifestLink link{};                         ///< As `LogFile::manifest_link` gives it.
};

}  // namespace binvault::binlog

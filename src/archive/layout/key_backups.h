#pragma once

// An archive's keyring backups. Each holds all keys of the one before, unless its name says that it begins a new
// series: the writer then had another passphrase.

#include "archive/object_store.h"
#include "binvault/error.h"
#include "keyring/entries/entries.h"

namespace binvault::archive {

struct KeyBackups {
  std::uint64_t count = 0;                  ///< The highest number of a backup.
  std::vector<std::vector<Object>> series;  ///< Oldest first, as are the backups in each.

  [[nodiscard]] static KeyBackups of(ObjectStore& store);
  [[nodiscard]] std::string next_key(bool new_series) const;
};

/// What the newest sound backup of a series holds.
struct BackedUpKeys {
  std::optional<keyring::Entries> keys = keyring::Entries{};  ///< Nothing if another passphrase seals it.
  std::vector<Error> damage{};                                ///< Why each newer backup could not be read.

  [[nodiscard]] static BackedUpKeys read(ObjectStore& store, const std::vector<Object>& series,
                                         const Secret& passphrase);
};

}  // namespace binvault::archive

#pragma once

#include <atomic>
#include <optional>
#include <string>

#include "keyring/entries/entries.h"
#include "vault/connection.h"

namespace binvault::vault {

/// What Percona Server calls an entry in Vault: the base64 of `<length>_<id><length>_<user>`.
/// Nothing if the base64 has a slash: Vault would put the secret in a subdirectory, where listing would miss it.
[[nodiscard]] std::optional<std::string> secret_name(const keyring::EntryName& name);
/// Nothing for a directory, or a secret that is not a keyring's.
[[nodiscard]] std::optional<keyring::EntryName> entry_name(std::string_view secret);

/// A directory of keyring entries in a key-value engine of either version. Nothing is cached. Any thread may call.
class Secrets {
 public:
  /// Asks Vault where the engine ends and the directory begins.
  Secrets(const io::Path& file, const Config& config);

  /// "secret/mysql", or an entry in it, as the `vault kv` commands take it.
  [[nodiscard]] const std::string& place() const noexcept { return place_; }
  [[nodiscard]] std::string place_of(const keyring::EntryName& name) const;
  [[nodiscard]] bool writable() const noexcept { return mount_.version == EngineVersion::two; }

  /// The names of all entries, including deleted ones.
  [[nodiscard]] std::vector<keyring::EntryName> names();
  [[nodiscard]] Stored get(const keyring::EntryName& name);

  // `put` and `erase` need a writable engine.

  /// Writes the version after `last`. False if another writer wrote that version first.
  [[nodiscard]] bool put(const keyring::EntryName& name, const keyring::Entry& entry, std::uint64_t last);
  /// Removes every version for good.
  void erase(const keyring::EntryName& name);

 private:
  [[nodiscard]] std::optional<Mount> find_mount();
  /// A secret's path in the API. `area` is "data" or "metadata", and only version 2 of the engine uses it.
  [[nodiscard]] std::string path_to(std::string_view area, const std::string& secret) const;

  Connection connection_;
  std::string place_;
  Mount mount_;
  std::atomic<bool> warned_of_expiry_ = false;
};

}  // namespace binvault::vault

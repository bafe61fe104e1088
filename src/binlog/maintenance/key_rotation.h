#pragma once

// A directory's master key. The caller holds the directory's lock.

#include <functional>
#include <optional>

#include "binvault/keys.h"
#include "io/file_system.h"
#include "keyring/master_keys.h"

namespace binvault::binlog {

/// The server's current key, made if there is none.
[[nodiscard]] keyring::MasterKey directory_key(const io::Path& directory, Keyring& keyring, const Uuid& server);
/// A new key, numbered above all in the keyring and in the directory's headers.
[[nodiscard]] keyring::MasterKey add_directory_key(const io::Path& directory, Keyring& keyring, const Uuid& server);

/// Makes a new key, tells `key_added` its id, and re-wraps every header.
KeyRotation rotate_keys(const io::Path& directory, Keyring& keyring, const Uuid& server,
                        const std::function<void(const std::string&)>& key_added);
/// Nothing unless a rotation was interrupted after it had made its key.
std::optional<KeyRotation> finish_rotation(const io::Path& directory, Keyring* keyring);

}  // namespace binvault::binlog

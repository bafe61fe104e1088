#pragma once

// Finds, makes and rotates a directory's master key. The caller holds the directory's lock.

#include <chrono>
#include <functional>
#include <optional>

#include "binvault/keys.h"
#include "io/file_system.h"
#include "keyring/master_keys.h"

namespace binvault::binlog {

/// How far a new header moves a file's time. rsync and backup programs go by size and whole seconds, and must see
/// the change. A purge by age goes by the time too, and must hardly notice.
inline constexpr std::chrono::seconds rewrap_time_step{1};

/// The server's current key, made if there is none.
[[nodiscard]] keyring::MasterKey directory_key(const io::Path& directory, Keyring& keyring, const Uuid& server);
/// A new key, numbered above all in the keyring and in the directory's headers.
[[nodiscard]] keyring::MasterKey add_directory_key(const io::Path& directory, Keyring& keyring, const Uuid& server);

/// Makes a new key, tells `key_added` its id, and re-wraps every header.
KeyRotation rotate_keys(const io::Path& directory, Keyring& keyring, const Uuid& server,
                        const std::function<void(const std::string&)>& key_added);
/// Finishes a rotation that was interrupted after it had made its key. Nothing if there is none.
std::optional<KeyRotation> finish_rotation(const io::Path& directory, Keyring* keyring);

}  // namespace binvault::binlog

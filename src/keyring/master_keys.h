#pragma once

// Finding and making master keys in any keyring.

#include <cstdint>
#include <string>

#include "binvault/error.h"
#include "binvault/gtid.h"
#include "binvault/keyring.h"

namespace binvault::keyring {

struct MasterKey {
  std::string id;
  Secret key;
};

/// Whether `error` is a failure of the keyring itself. Such an error says nothing about any key or file, so it must
/// never be reported as a missing key or a damaged log.
[[nodiscard]] bool is_keyring_failure(const Error& error);

/// Throws `key_missing` or `wrong_key`, saying that `file` needs the key. `keyring` may be null.
[[nodiscard]] MasterKey fetch_master_key(Keyring* keyring, const std::string& id, const std::string& file);

// `highest_in_use` is the server's highest number in any header. A keyring from an old backup does not know it.

/// The id for the server's next key: above every number that the keyring or a header has seen.
[[nodiscard]] std::string next_key_id(Keyring& keyring, const Uuid& server, std::uint32_t highest_in_use);
/// Adds a random key. On return the key is durable, and in the standing backup if there is one.
MasterKey add_master_key(Keyring& keyring, const std::string& id);
/// The server's newest key. Makes one if there is none, or if a newer one is known to have existed.
MasterKey current_master_key(Keyring& keyring, const Uuid& server, std::uint32_t highest_in_use);

}  // namespace binvault::keyring

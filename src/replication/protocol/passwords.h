#pragma once

// How MySQL's authentication plugins show a password without sending it.

#include <string>
#include <string_view>

#include "binvault/secret.h"

namespace binvault::replication {

/// A random nonce of printable characters, since some clients read it only up to a zero byte.
[[nodiscard]] std::string random_nonce();

/// `caching_sha2_password`'s fast path. Empty for an empty password.
[[nodiscard]] std::string sha2_proof(const Secret& password, std::string_view nonce);
/// `mysql_native_password`. Empty for an empty password.
[[nodiscard]] std::string native_proof(const Secret& password, std::string_view nonce);

/// The password and a zero byte: the full login inside TLS.
[[nodiscard]] Secret terminated(const Secret& password);
/// The full login without TLS. `nonce` must not be empty.
[[nodiscard]] std::string encrypt_password(const Secret& password, std::string_view nonce, Bytes pem_public_key);

}  // namespace binvault::replication

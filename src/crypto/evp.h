#pragma once

// Helpers for OpenSSL's ciphers and errors.

#include <openssl/evp.h>

#include <memory>
#include <string_view>

#include "binvault/bytes.h"

namespace binvault::crypto {

/// Throws unless `result` is OpenSSL's 1, and then empties this thread's error queue, which TLS code reads too.
void check_openssl(int result, std::string_view what);

struct FreeCipherContext {
  void operator()(EVP_CIPHER_CTX* context) const noexcept { EVP_CIPHER_CTX_free(context); }
};
using CipherContext = std::unique_ptr<EVP_CIPHER_CTX, FreeCipherContext>;

enum class Direction { decrypt = 0, encrypt = 1 };

/// A cipher context without padding. `key` and `iv` must have the cipher's sizes; an empty `iv` is set later.
[[nodiscard]] CipherContext make_context(const EVP_CIPHER* cipher, Bytes key, Bytes iv, Direction direction);
/// Runs any amount through the cipher, although OpenSSL counts in `int`. `out` may be `in`, or null for GCM's
/// associated data.
void update(EVP_CIPHER_CTX* context, Bytes in, std::uint8_t* out);

}  // namespace binvault::crypto

#include "binvault/secret.h"

#include <openssl/crypto.h>
#include <openssl/rand.h>

#include "base/buffer.h"
#include "crypto/evp.h"

namespace binvault {

Secret& Secret::operator=(Secret&& other) noexcept {
  Secret taken(std::move(other));
  bytes_.swap(taken.bytes_);
  return *this;
}

Secret::~Secret() { wipe(bytes_); }

Secret Secret::random(std::size_t size) {
  Secret secret(size);
  crypto::check_openssl(RAND_priv_bytes_ex(nullptr, secret.bytes_.data(), size, 0), "make random bytes");
  return secret;
}

bool Secret::operator==(const Secret& other) const noexcept {
  return size() == other.size() && CRYPTO_memcmp(bytes_.data(), other.bytes_.data(), size()) == 0;
}

}  // namespace binvault

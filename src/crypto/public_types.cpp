// The parts of the public `Secret` and `Uuid` that need OpenSSL.

#include <openssl/rand.h>

#include "base/buffer.h"
#include "binvault/gtid.h"
#include "binvault/secret.h"
#include "crypto/mac.h"
#include "crypto/primitives.h"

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

bool Secret::operator==(const Secret& other) const noexcept { return crypto::same_tag(bytes_, other.bytes_); }

Uuid Uuid::random() {
  Uuid uuid;
  crypto::fill_random(uuid.bytes);
  uuid.bytes[6] = (uuid.bytes[6] & 0x0F) | 0x40;  // Version 4.
  uuid.bytes[8] = (uuid.bytes[8] & 0x3F) | 0x80;  // The standard variant.
  return uuid;
}

}  // namespace binvault

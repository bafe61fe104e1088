#include "crypto/primitives.h"

#include <openssl/rand.h>

#include "binvault/error.h"
#include "crypto/evp.h"

namespace binvault::crypto {

void fill_random(MutableBytes out) {
  check_openssl(RAND_bytes_ex(nullptr, out.data(), out.size(), 0), "make random bytes");
}

Digest sha256(Bytes bytes) {
  Digest digest{};
  check_openssl(EVP_Digest(bytes.data(), bytes.size(), digest.data(), nullptr, EVP_sha256(), nullptr), "hash");
  return digest;
}

Secret sha512(const Secret& secret) {
  Secret digest(64);
  check_openssl(EVP_Digest(secret.reveal().data(), secret.size(), digest.fill().data(), nullptr, EVP_sha512(), nullptr),
                "hash");
  return digest;
}

WrappedPassword wrap_password(const Secret& password, const Secret& master_key, const Block& iv) {
  WrappedPassword wrapped{};
  if (password.size() != wrapped.size()) throw Error(ErrorCode::invalid_argument, "a file password has 32 bytes");
  update(make_context(EVP_aes_256_cbc(), master_key.reveal(), iv, Direction::encrypt).get(), password.reveal(),
         wrapped.data());
  return wrapped;
}

Secret unwrap_password(const WrappedPassword& wrapped, const Secret& master_key, const Block& iv) {
  Secret password(wrapped.size());
  update(make_context(EVP_aes_256_cbc(), master_key.reveal(), iv, Direction::decrypt).get(), wrapped,
         password.fill().data());
  return password;
}

}  // namespace binvault::crypto

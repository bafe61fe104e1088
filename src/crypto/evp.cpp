#include "crypto/evp.h"

#include <openssl/err.h>

#include <array>

#include "base/cat.h"
#include "binvault/error.h"

namespace binvault::crypto {

void check_openssl(int result, std::string_view what) {
  if (result == 1) return;
  std::array<char, 256> cause{};
  ERR_error_string_n(ERR_peek_last_error(), cause.data(), cause.size());
  ERR_clear_error();
  throw Error(ErrorCode::io, cat("OpenSSL failed to ", what, ": ", cause.data()));
}

CipherContext make_context(const EVP_CIPHER* cipher, Bytes key, Bytes iv, Direction direction) {
  if (std::ssize(key) != EVP_CIPHER_get_key_length(cipher) ||
      (!iv.empty() && std::ssize(iv) != EVP_CIPHER_get_iv_length(cipher))) {
    throw Error(ErrorCode::invalid_argument, "a key or IV has the wrong size for its cipher");
  }
  CipherContext context(EVP_CIPHER_CTX_new());
  check_openssl(context ? 1 : 0, "allocate a cipher");
  check_openssl(EVP_CipherInit_ex(context.get(), cipher, nullptr, key.data(), iv.empty() ? nullptr : iv.data(),
                                  static_cast<int>(direction)),
                "set up a cipher");
  EVP_CIPHER_CTX_set_padding(context.get(), 0);
  return context;
}

void update(EVP_CIPHER_CTX* context, Bytes in, std::uint8_t* out) {
  constexpr std::size_t largest_step = 1U << 30;
  for (std::size_t done = 0; done < in.size(); done += largest_step) {
    const auto size = static_cast<int>(std::min(in.size() - done, largest_step));
    int written = 0;
    check_openssl(EVP_CipherUpdate(context, out != nullptr ? out + done : nullptr, &written, &in[done], size),
                  "run a cipher");
  }
}

}  // namespace binvault::crypto

#include "crypto/sealing.h"

#include <algorithm>

#include <openssl/err.h>

#include "base/cat.h"
#include "binvault/error.h"
#include "crypto/evp.h"

namespace binvault::crypto {
namespace {

constexpr std::size_t nonce_size = 12;
constexpr std::size_t tag_size = 16;
constexpr std::uint64_t max_kdf_memory = 256U << 20;
constexpr std::uint64_t max_kdf_work = 1U << 30;  // Memory times passes: a few seconds.

KdfParameters fresh_cost;  // Only tests change it.

}  // namespace

KdfParameters KdfParameters::fresh() {
  KdfParameters parameters = fresh_cost;
  fill_random(parameters.salt);
  return parameters;
}

void KdfParameters::set_fresh_cost(const KdfParameters& cost) { fresh_cost = cost; }

KdfParameters KdfParameters::read(WireReader& in) {
  KdfParameters kdf{in.number<std::uint8_t>(), in.number<std::uint8_t>(), in.number<std::uint8_t>()};
  std::ranges::copy(in.take(kdf.salt.size()), kdf.salt.begin());
  if (kdf.log2_n == 0 || kdf.p == 0 || kdf.log2_n >= 16 * kdf.r) in.fail("its scrypt cost is invalid");
  const std::uint64_t memory = std::uint64_t{128} * kdf.r << std::min<int>(kdf.log2_n, 32);
  if (memory > max_kdf_memory || memory * kdf.p > max_kdf_work) {
    throw Error(ErrorCode::unsupported, cat("the scrypt cost N=2^", kdf.log2_n, ", r=", kdf.r, ", p=", kdf.p,
                                            " is past the limit of 256 MiB, or 1 GiB over all passes"));
  }
  return kdf;
}

void KdfParameters::write(WireWriter& out) const {
  out.bytes(std::array{log2_n, r, p});
  out.bytes(salt);
}

Secret derive_key(const Secret& passphrase, const KdfParameters& parameters) {
  Secret key(key_size);
  check_openssl(EVP_PBE_scrypt(to_text(passphrase.reveal()).data(), passphrase.size(), parameters.salt.data(),
                               parameters.salt.size(), std::uint64_t{1} << parameters.log2_n, parameters.r,
                               parameters.p, 2 * max_kdf_memory, key.fill().data(), key.size()),
                "derive a key from the passphrase");
  return key;
}

std::vector<std::uint8_t> seal(const Secret& key, Bytes plain, Bytes context) {
  std::vector<std::uint8_t> sealed(nonce_size + plain.size() + tag_size);
  const MutableBytes nonce = MutableBytes(sealed).first(nonce_size);
  const MutableBytes tag = MutableBytes(sealed).last(tag_size);
  fill_random(nonce);
  const CipherContext cipher = make_context(EVP_aes_256_gcm(), key.reveal(), nonce, Direction::encrypt);
  update(cipher.get(), context, nullptr);
  update(cipher.get(), plain, &sealed[nonce_size]);
  int written = 0;
  check_openssl(EVP_CipherFinal_ex(cipher.get(), tag.data(), &written), "seal");
  check_openssl(EVP_CIPHER_CTX_ctrl(cipher.get(), EVP_CTRL_AEAD_GET_TAG, tag_size, tag.data()), "seal");
  return sealed;
}

std::optional<Secret> unseal(const Secret& key, Bytes sealed, Bytes context) {
  if (sealed.size() < nonce_size + tag_size) return std::nullopt;
  Secret plain(sealed.size() - nonce_size - tag_size);
  Block tag{};
  std::ranges::copy(sealed.last(tag_size), tag.begin());
  const CipherContext cipher =
      make_context(EVP_aes_256_gcm(), key.reveal(), sealed.first(nonce_size), Direction::decrypt);
  update(cipher.get(), context, nullptr);
  update(cipher.get(), sealed.subspan(nonce_size, plain.size()), plain.fill().data());
  check_openssl(EVP_CIPHER_CTX_ctrl(cipher.get(), EVP_CTRL_AEAD_SET_TAG, tag_size, tag.data()), "unseal");
  int written = 0;
  if (EVP_CipherFinal_ex(cipher.get(), tag.data(), &written) == 1) return plain;
  ERR_clear_error();
  return std::nullopt;
}

}  // namespace binvault::crypto

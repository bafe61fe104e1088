#include "replication/protocol/passwords.h"

#include <openssl/evp.h>
#include <openssl/pem.h>
#include <openssl/rsa.h>

#include <algorithm>
#include <initializer_list>

#include "replication/net/openssl.h"
#include "replication/protocol/handshake.h"

namespace binvault::replication {
namespace {

Secret digest_of(const EVP_MD* hash, std::initializer_list<Bytes> parts) {
  const OpenSslPtr<EVP_MD_CTX, EVP_MD_CTX_free> context(EVP_MD_CTX_new());
  Secret digest(static_cast<std::size_t>(EVP_MD_get_size(hash)));
  bool sound = context && EVP_DigestInit_ex(context.get(), hash, nullptr) == 1;
  for (const Bytes part : parts) sound = sound && EVP_DigestUpdate(context.get(), part.data(), part.size()) == 1;
  require_openssl(sound && EVP_DigestFinal_ex(context.get(), digest.fill().data(), nullptr) == 1,
                  "cannot hash a password");
  return digest;
}

Secret masked(Secret value, Bytes mask) {
  for (std::size_t i = 0; i < value.size(); ++i) value.fill()[i] ^= mask[i % mask.size()];
  return value;
}

/// The password's digest, masked by a digest of the nonce and the password's double digest, in either order.
std::string proof_with(const EVP_MD* hash, const Secret& password, Bytes before, Bytes after) {
  if (password.empty()) return {};
  Secret once = digest_of(hash, {password.reveal()});
  const Secret mask = digest_of(hash, {before, digest_of(hash, {once.reveal()}).reveal(), after});
  return std::string(to_text(masked(std::move(once), mask.reveal()).reveal()));
}

}  // namespace

std::string random_nonce() {
  // 64 characters, so that each is as likely as any other.
  constexpr std::string_view alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  const Secret random = Secret::random(nonce_size);
  std::string nonce;
  for (const std::uint8_t byte : random.reveal()) nonce += alphabet[byte % alphabet.size()];
  return nonce;
}

std::string sha2_proof(const Secret& password, std::string_view nonce) {
  return proof_with(EVP_sha256(), password, {}, to_bytes(nonce));
}

std::string native_proof(const Secret& password, std::string_view nonce) {
  return proof_with(EVP_sha1(), password, to_bytes(nonce), {});
}

Secret terminated(const Secret& password) {
  Secret out(password.size() + 1);
  std::ranges::copy(password.reveal(), out.fill().begin());
  return out;
}

std::string encrypt_password(const Secret& password, std::string_view nonce, Bytes pem_public_key) {
  constexpr std::size_t longest_key = 16U << 10;
  const OpenSslPtr<BIO, BIO_free> pem(
      BIO_new_mem_buf(pem_public_key.data(), static_cast<int>(std::min(pem_public_key.size(), longest_key))));
  // The callback keeps a PEM block that claims to be sealed from raising a prompt.
  pem_password_cb* const no_passphrase = [](char*, int, int, void*) { return -1; };
  const OpenSslPtr<EVP_PKEY, EVP_PKEY_free> key(pem ? PEM_read_bio_PUBKEY(pem.get(), nullptr, no_passphrase, nullptr)
                                                    : nullptr);
  require_openssl(key != nullptr, "cannot read the source's public key", ErrorCode::network);

  const Secret plain = masked(terminated(password), to_bytes(nonce));
  const OpenSslPtr<EVP_PKEY_CTX, EVP_PKEY_CTX_free> context(EVP_PKEY_CTX_new(key.get(), nullptr));
  std::vector<std::uint8_t> sealed(static_cast<std::size_t>(std::max(EVP_PKEY_get_size(key.get()), 1)));
  std::size_t size = sealed.size();
  require_openssl(context && EVP_PKEY_encrypt_init(context.get()) == 1 &&
                      EVP_PKEY_CTX_set_rsa_padding(context.get(), RSA_PKCS1_OAEP_PADDING) == 1 &&
                      EVP_PKEY_encrypt(context.get(), sealed.data(), &size, plain.reveal().data(), plain.size()) == 1,
                  "cannot encrypt the password to the source's public key", ErrorCode::network);
  return std::string(to_text(Bytes(sealed).first(size)));
}

}  // namespace binvault::replication

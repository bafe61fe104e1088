#pragma once

// Message authentication, and keys derived from other keys.

#include <initializer_list>

#include "crypto/evp.h"
#include "crypto/primitives.h"

namespace binvault::crypto {

/// HMAC-SHA-256 of the parts, one after the other.
[[nodiscard]] Digest hmac(const Secret& key, std::initializer_list<Bytes> parts);
/// A key for one purpose: the HMAC of `label` and `salt`.
[[nodiscard]] Secret subkey(const Secret& key, std::string_view label, Bytes salt = {});
/// Takes the same time wherever two tags of one size differ.
[[nodiscard]] bool same_tag(Bytes a, Bytes b) noexcept;

/// AES-256-GMAC, which is several times as fast as a hash. Two tags of one number give the key away to whoever sees
/// both, so they must be stored sealed. One thread at a time may call.
class Gmac {
 public:
  explicit Gmac(const Secret& key);

  /// The nonce is `number`, as 12 little-endian bytes.
  void begin(std::uint64_t number);
  void add(Bytes bytes) { update(context_.get(), bytes, nullptr); }
  [[nodiscard]] Block finish();

 private:
  CipherContext context_;
};

}  // namespace binvault::crypto

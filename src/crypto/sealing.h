#pragma once

// Authenticated encryption under a passphrase, for the keyring and its backups.

#include <cstdint>
#include <optional>
#include <vector>

#include "base/wire.h"
#include "crypto/primitives.h"

namespace binvault::crypto {

/// scrypt's cost and salt. The default cost takes 16 MiB, so that opening a keyring fits in a small process,
/// and makes up for that with five passes.
struct KdfParameters {
  std::uint8_t log2_n = 14;
  std::uint8_t r = 8;
  std::uint8_t p = 5;
  Block salt{};

  /// The cost that new files get, and a random salt.
  [[nodiscard]] static KdfParameters fresh();
  /// For tests that derive thousands of keys: sets the cost that `fresh` gives.
  static void set_fresh_cost(const KdfParameters& cost);

  /// Throws `unsupported` for a cost past the limits, since a file could ask for any.
  [[nodiscard]] static KdfParameters read(WireReader& in);
  void write(WireWriter& out) const;
  bool operator==(const KdfParameters&) const = default;
};

[[nodiscard]] Secret derive_key(const Secret& passphrase, const KdfParameters& parameters);

/// AES-256-GCM: a random 12-byte nonce, the cipher text, a 16-byte tag. `context` is authenticated, not stored.
[[nodiscard]] std::vector<std::uint8_t> seal(const Secret& key, Bytes plain, Bytes context);
/// Nothing if the key, the context or any byte is wrong.
[[nodiscard]] std::optional<Secret> unseal(const Secret& key, Bytes sealed, Bytes context);

}  // namespace binvault::crypto

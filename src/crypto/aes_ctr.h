#pragma once

#include <cstdint>
#include <optional>

#include "crypto/evp.h"
#include "crypto/primitives.h"

namespace binvault::crypto {

/// AES-256-CTR that starts at any byte. One thread at a time may call.
class AesCtr {
 public:
  /// `first_counter` is the counter block of offset 0.
  AesCtr(Bytes key, const Block& first_counter);
  /// The cipher of a log's content: MySQL takes its key and counter from the SHA-512 of the file password.
  [[nodiscard]] static AesCtr for_password(const Secret& password);

  /// Encrypts or decrypts the bytes that lie at `offset` of the stream. `out` may be `in`.
  /// A call that goes on where the last one ended costs no set-up.
  void apply(std::uint64_t offset, Bytes in, std::uint8_t* out);
  void apply(std::uint64_t offset, MutableBytes bytes) { apply(offset, bytes, bytes.data()); }
  /// Switches to another stream under the same key.
  void set_first_counter(const Block& first_counter) noexcept;

 private:
  void seek(std::uint64_t offset);

  CipherContext context_;
  Block first_counter_;
  std::optional<std::uint64_t> position_;
};

}  // namespace binvault::crypto

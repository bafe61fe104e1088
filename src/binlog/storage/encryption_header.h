#pragma once

// The 512 bytes in front of an encrypted log.

#include <array>
#include <string>

#include "crypto/primitives.h"
#include "keyring/master_keys.h"

namespace binvault::binlog {

inline constexpr std::string_view encrypted_magic = "\375bin";

using HeaderBytes = std::array<std::uint8_t, 512>;

struct Header {
  std::string key_id{};
  crypto::WrappedPassword password{};
  crypto::Block iv{};

  /// Encrypts a file password under a master key, with a fresh IV.
  [[nodiscard]] static Header wrap(const Secret& password, const keyring::MasterKey& master);
  /// Throws `damaged`, or `unsupported` for a later version. `file` is for messages.
  [[nodiscard]] static Header decode(Bytes bytes, const std::string& file);
  [[nodiscard]] HeaderBytes encode() const;
};

}  // namespace binvault::binlog

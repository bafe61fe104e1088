#pragma once

// Random bytes, hashes, and the wrapping of file passwords.

#include <array>

#include "binvault/secret.h"

namespace binvault::crypto {

inline constexpr std::size_t key_size = 32;

using Block = std::array<std::uint8_t, 16>;
using Digest = std::array<std::uint8_t, 32>;
using WrappedPassword = std::array<std::uint8_t, 32>;

/// For values that will be public, such as IVs and salts.
void fill_random(MutableBytes out);

[[nodiscard]] Digest sha256(Bytes bytes);
[[nodiscard]] Secret sha512(const Secret& secret);

/// AES-256-CBC without padding, as MySQL wraps a 32-byte file password.
[[nodiscard]] WrappedPassword wrap_password(const Secret& password, const Secret& master_key, const Block& iv);
/// A wrong key gives a wrong password, not an error.
[[nodiscard]] Secret unwrap_password(const WrappedPassword& wrapped, const Secret& master_key, const Block& iv);

}  // namespace binvault::crypto

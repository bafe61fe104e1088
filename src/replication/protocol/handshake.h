#pragma once

// The packets of a login, for both sides. Each decoder throws `SqlError` for a malformed one.

#include <cstdint>
#include <string>
#include <string_view>

#include "replication/protocol/compression.h"
#include "replication/protocol/payload.h"

namespace binvault::replication {

namespace capability {
inline constexpr std::uint32_t long_password = 1U << 0;
inline constexpr std::uint32_t long_flag = 1U << 2;
inline constexpr std::uint32_t with_database = 1U << 3;
inline constexpr std::uint32_t zlib = 1U << 5;
inline constexpr std::uint32_t protocol_41 = 1U << 9;
inline constexpr std::uint32_t tls = 1U << 11;
inline constexpr std::uint32_t transactions = 1U << 13;
inline constexpr std::uint32_t secure_connection = 1U << 15;
inline constexpr std::uint32_t plugin_auth = 1U << 19;
inline constexpr std::uint32_t packed_proof = 1U << 21;
inline constexpr std::uint32_t zstd = 1U << 26;

/// What both sides of binvault always use.
inline constexpr std::uint32_t basic =
    long_password | long_flag | protocol_41 | transactions | secure_connection | plugin_auth;
}  // namespace capability

inline constexpr std::string_view caching_sha2_plugin = "caching_sha2_password";
inline constexpr std::string_view native_plugin = "mysql_native_password";
inline constexpr std::size_t nonce_size = 20;

/// `caching_sha2_password`'s own messages. The server's follow a `more_data` byte.
namespace sha2 {
inline constexpr std::uint8_t more_data = 1;
inline constexpr std::uint8_t send_public_key = 2;
inline constexpr std::uint8_t proof_accepted = 3;
inline constexpr std::uint8_t send_password = 4;
}  // namespace sha2

/// Asks a client to prove its password by one method.
struct Challenge {
  static constexpr std::uint8_t marker = 0xFE;

  std::string plugin{};
  std::string nonce{};

  /// As a packet of its own, which replaces the greeting's challenge.
  [[nodiscard]] static Challenge decode(Bytes payload);
  [[nodiscard]] Payload encode() const;
};

/// A server's first packet.
struct Greeting {
  std::string version{};
  std::uint32_t connection_id = 0;
  std::uint32_t capabilities = 0;
  Challenge challenge{};

  [[nodiscard]] static Greeting decode(Bytes payload);
  [[nodiscard]] Payload encode() const;
};

/// A client's answer to the greeting.
struct LoginRequest {
  std::uint32_t capabilities = 0;
  std::string user{};
  std::string proof{};
  std::string plugin{};
  int zstd_level = default_zstd_level;

  /// If the client asks for both zlib and zstd, zlib wins, as in MySQL.
  [[nodiscard]] Compression compression() const noexcept;
  /// Whether the packet is the short form of a login request, which asks to start TLS first.
  [[nodiscard]] static bool asks_for_tls(Bytes payload);
  [[nodiscard]] static LoginRequest decode(Bytes payload);
  /// From `COM_CHANGE_USER`, which has no capabilities.
  [[nodiscard]] static LoginRequest decode_change_user(Bytes payload);
  [[nodiscard]] Payload encode_start() const;
  [[nodiscard]] Payload encode() const;
};

}  // namespace binvault::replication

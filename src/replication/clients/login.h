#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

#include "binvault/replication.h"
#include "replication/protocol/channel.h"

namespace binvault::replication {

/// The largest packet of a client that has not logged in.
inline constexpr std::size_t login_packet_limit = 16U << 10;

struct Caller {
  std::uint32_t id = 0;
  std::string host{};
  bool on_loopback = false;
};

/// Greets a client and checks its password. Returns its account, with the OK queued. Throws `SqlError` to refuse it.
///
/// The server knows the passwords, so `caching_sha2_password`'s fast path always decides and none is ever sent.
[[nodiscard]] const Account& admit(Channel& channel, const Caller& caller, const ListenOptions& options,
                                   const TlsContext& tls);

}  // namespace binvault::replication

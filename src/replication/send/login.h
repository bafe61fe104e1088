#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "binvault/replication.h"
#include "replication/protocol/channel.h"
#include "replication/protocol/credentials.h"
#include "replication/protocol/handshake.h"

namespace binvault::replication {

/// The largest packet of a client that has not logged in.
inline constexpr std::size_t login_packet_limit = 16U << 10;

struct Caller {
  std::uint32_t id = 0;
  std::string host{};
  bool on_loopback = false;
};

struct Identity {
  std::string user{};
  bool admin = false;
};

/// Logs clients in. The options must outlive it. Any thread may call.
///
/// The server knows the passwords, so `caching_sha2_password`'s fast path always decides, and no client sends its
/// password.
class Authenticator {
 public:
  explicit Authenticator(const ListenOptions& options);

  /// Greets a client and checks its password. Queues the OK, or throws `SqlError` to refuse it.
  [[nodiscard]] Identity admit(Channel& channel, const Caller& caller) const;
  /// Like `admit`, for `COM_CHANGE_USER`.
  [[nodiscard]] Identity change_user(Channel& channel, Bytes packet, const std::string& host) const;
  /// Reads the certificate and the password files again. Throws if one is unusable.
  [[nodiscard]] Renewal read_again();

 private:
  struct Credentials {
    std::vector<Account> accounts;
    TlsContext tls;
  };

  [[nodiscard]] std::vector<Account> accounts(Account (*take)(const Account&)) const;
  [[nodiscard]] std::string_view plugin_for(const LoginRequest& request) const noexcept;
  void ask_for_proof(Channel& channel, LoginRequest& request, const std::string& nonce) const;
  [[nodiscard]] Identity check_proof(Channel& channel, const LoginRequest& request, const std::string& nonce,
                                     const std::string& host) const;

  const ListenOptions& options_;
  Renewable<Credentials> credentials_;
};

}  // namespace binvault::replication

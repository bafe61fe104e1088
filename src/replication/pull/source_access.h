#pragma once

#include <optional>
#include <string>

#include "binvault/replication.h"
#include "replication/protocol/channel.h"
#include "replication/protocol/credentials.h"

namespace binvault::replication {

/// Ample for any answer before the dump, of which the largest is a GTID set.
inline constexpr std::size_t source_reply_limit = 64U << 20;

/// The source cannot be used as it is set up, which trying again will not change.
class SourceRefused : public Error {
 public:
  explicit SourceRefused(const std::string& message, std::string hint = {})
      : Error(ErrorCode::network, message, std::move(hint)) {}
};

/// Whether the source turned this server away, as opposed to being out of reach.
[[nodiscard]] bool is_refused_by_source(const std::exception& error);

/// What it takes to log in to the source. The options must outlive it.
class SourceAccess {
 public:
  /// Reads the certificates and keys that the options name.
  explicit SourceAccess(const SourceOptions& options);

  [[nodiscard]] const SourceOptions& options() const noexcept { return options_; }
  /// From the greeting to the OK. Returns the source's version. `host` is the name that its certificate must bear.
  std::string log_in(Channel& channel, const std::string& host) const;
  std::string log_in(Channel& channel) const { return log_in(channel, options_.endpoint.host); }
  /// Reloads the certificates, keys and password from their files. Throws if one is unusable.
  [[nodiscard]] Renewal read_again();

 private:
  struct Credentials {
    Account account;
    std::optional<TlsContext> tls{};
    std::string public_key{};
  };

  [[nodiscard]] Credentials load(Account account) const;
  std::string log_in(Channel& channel, const std::string& host, const Credentials& own) const;
  void send_password(Channel& channel, std::string_view nonce, const Credentials& own) const;

  const SourceOptions& options_;
  Renewable<Credentials> credentials_;
};

}  // namespace binvault::replication

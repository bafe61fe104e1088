#pragma once

#include <mutex>

#include "http/client.h"
#include "vault/config.h"
#include "vault/reply.h"

namespace binvault::vault {

/// Requests to one Vault, with a token. Any thread may call; they take turns.
class Connection {
 public:
  Connection(const io::Path& file, const Config& config);

  /// `path` follows `/v1/`, and is encoded. If Vault refuses the token, tries the one now in the file, and then
  /// `VAULT_TOKEN`. Throws if Vault is out of reach, sealed or overloaded.
  [[nodiscard]] Reply call(const std::string& method, const std::string& path, Bytes body = {});
  /// Throws the error for an unexpected reply. `action` is like "read secret/mysql".
  [[noreturn]] void fail(const Reply& reply, const std::string& action) const;

 private:
  [[nodiscard]] Reply send(http::Request request, const Secret& token);
  [[nodiscard]] http::Response follow_redirect(http::Request request);
  [[nodiscard]] http::Response transfer(const http::Request& request);
  [[nodiscard]] Secret token_in_file() const;

  io::Path file_;
  std::string url_;
  std::string name_space_;
  std::string label_;  // What messages call this Vault.

  std::mutex mutex_;
  http::Client client_;
  Secret token_;
  Secret environment_token_;
  std::string
      index_;  // The state that the last write reached. A standby that is behind it answers 412, not stale data.
  // Callers that queued behind a request that timed out get its error, and do not each wait as long again.
  std::optional<Error> timeout_;
  std::chrono::steady_clock::time_point timeout_until_;
};

}  // namespace binvault::vault

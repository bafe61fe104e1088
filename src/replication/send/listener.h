#pragma once

#include <stop_token>

#include "replication/net/socket.h"
#include "replication/send/login.h"
#include "replication/sql/context.h"

namespace binvault::replication {

/// Takes clients, each on a thread of its own, so that a slow one holds up nobody. The options must outlive it.
class Listener {
 public:
  /// Binds the port. Clients wait in the kernel's queue until `run`.
  explicit Listener(const ListenOptions& options);

  [[nodiscard]] std::uint16_t port() const noexcept { return acceptor_.endpoint().port; }
  /// Serves until `stop`, which ends every connection too. `pulling` is null without a source.
  void run(LocalLog& local_log, const PullStatus* pulling, const std::stop_token& stop,
           ClientHooks hooks = {}) noexcept;
  [[nodiscard]] Authenticator& authenticator() noexcept { return authenticator_; }
  [[nodiscard]] const ProcessList& process_list() const noexcept { return process_list_; }

 private:
  void attend(Socket& socket, std::uint32_t id, const Shared& shared, const std::stop_token& stop) const noexcept;

  const ListenOptions& options_;
  Authenticator authenticator_;
  ProcessList process_list_;
  Acceptor acceptor_;
};

}  // namespace binvault::replication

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
  explicit Listener(const ListenOptions& options, DumpSender sender = {});

  [[nodiscard]] std::uint16_t port() const noexcept { return acceptor_.endpoint().port; }
  /// Until `stop`, which ends every connection too.
  void run(Store& store, const PullStatus* pulling, const std::stop_token& stop, Controls controls = {}) noexcept;
  [[nodiscard]] Gate& gate() noexcept { return gate_; }
  [[nodiscard]] const ProcessList& process_list() const noexcept { return process_list_; }

 private:
  void attend(Socket& socket, std::uint32_t id, const Shared& shared, const std::stop_token& stop) const noexcept;

  const ListenOptions& options_;
  DumpSender sender_;
  Gate gate_;
  ProcessList process_list_;
  Acceptor acceptor_;
};

}  // namespace binvault::replication

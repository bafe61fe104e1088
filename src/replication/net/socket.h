#pragma once

// TCP, with one thread to a connection.

#include <memory>
#include <stop_token>

#include "binvault/replication.h"
#include "replication/net/link.h"

namespace binvault::replication {

class Socket : public Link {
 public:
  [[nodiscard]] virtual const Endpoint& peer() const noexcept = 0;
  [[nodiscard]] virtual bool on_loopback() const noexcept = 0;
  /// Any thread may call. Makes a call that waits, and every later one, throw.
  virtual void interrupt() noexcept = 0;
};

/// Connects to a server that sends a greeting. Uses the first of the host's addresses to send one, or the only address
/// that has not failed. Throws `network` on failure, timeout or stop.
[[nodiscard]] std::unique_ptr<Socket> connect_to(const Endpoint& endpoint, std::chrono::seconds timeout,
                                                 const std::stop_token& stop);

class Acceptor {
 public:
  /// Binds and listens.
  explicit Acceptor(const Endpoint& endpoint);
  ~Acceptor();

  [[nodiscard]] const Endpoint& endpoint() const noexcept;
  /// Waits for a client. Null at a stop, which also ends the listening.
  [[nodiscard]] std::unique_ptr<Socket> accept(const std::stop_token& stop);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace binvault::replication

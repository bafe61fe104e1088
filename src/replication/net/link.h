#pragma once

#include <chrono>
#include <cstddef>
#include <optional>

#include "binvault/bytes.h"
#include "binvault/error.h"

namespace binvault::replication {

using Clock = std::chrono::steady_clock;

/// The peer closed the connection, which for a client is no fault.
class HungUp : public Error {
 public:
  HungUp() : Error(ErrorCode::network, "the peer hung up") {}
};

/// How long a link waits for its peer.
struct Timeouts {
  std::chrono::seconds read{60};   ///< For any byte to come.
  std::chrono::seconds write{60};  ///< For any byte to be taken.
  /// An overall limit, so that a peer cannot hold the connection by sending slowly.
  std::optional<Clock::time_point> deadline{};
};

/// Bytes to and from one peer: a socket, or a script in a test. One thread at a time may call.
/// A peer that hangs up or outlasts the patience makes a call throw `network`.
class Link {
 public:
  Link() = default;
  Link(const Link&) = delete;
  Link& operator=(const Link&) = delete;
  virtual ~Link() = default;

  /// Waits for at least one byte, and returns the count.
  virtual std::size_t read(MutableBytes out) = 0;
  virtual void write(Bytes bytes) = 0;
  /// Whether the peer has closed the connection. Never waits.
  [[nodiscard]] virtual bool hung_up() = 0;
  virtual void set_patience(const Timeouts& patience) = 0;
};

}  // namespace binvault::replication

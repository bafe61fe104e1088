#pragma once

#include "replication/net/socket.h"
#include "server/metrics/observer.h"

namespace binvault::replication {

/// The page `/metrics`, in Prometheus's text format. Labels hold only numbers, addresses, UUIDs and the version.
[[nodiscard]] std::string metrics_of(const Observation& seen, bool healthy);

/// Serves `/metrics` and `/healthz`. The options must outlive it.
class Monitor {
 public:
  /// Binds the port.
  explicit Monitor(const MetricsOptions& options) : options_(options), acceptor_(options.endpoint) {}

  void run(Observer& observer, const std::stop_token& stop) noexcept;

 private:
  const MetricsOptions& options_;
  Acceptor acceptor_;
};

}  // namespace binvault::replication

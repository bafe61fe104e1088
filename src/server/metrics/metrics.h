#pragma once

#include "server/metrics/observer.h"

namespace binvault::replication {

/// In Prometheus's text format. Labels hold only numbers, addresses and the version.
[[nodiscard]] std::string metrics_of(const Observation& seen, bool healthy);

}  // namespace binvault::replication

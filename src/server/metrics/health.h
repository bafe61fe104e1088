#pragma once

#include "server/metrics/observer.h"

namespace binvault::replication {

/// A line for each reason why transactions are not being kept safe.
[[nodiscard]] std::vector<std::string> troubles_in(const Observation& seen, std::chrono::seconds max_lag);

}  // namespace binvault::replication

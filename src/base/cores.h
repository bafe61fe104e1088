#pragma once

#include <sched.h>

#include <algorithm>
#include <thread>

namespace binvault {

/// The number of cores that this thread may run on. `taskset` or a container may allow fewer than the machine has.
[[nodiscard]] inline unsigned usable_cores() noexcept {
  cpu_set_t allowed;
  if (::sched_getaffinity(0, sizeof allowed, &allowed) == 0) return static_cast<unsigned>(CPU_COUNT(&allowed));
  return std::max(std::thread::hardware_concurrency(), 1U);
}

}  // namespace binvault

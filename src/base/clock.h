#pragma once

#include <chrono>
#include <cstdint>
#include <ctime>

namespace binvault {

/// Seconds since 1970, as events count them.
[[nodiscard]] inline std::uint32_t unix_time() noexcept { return static_cast<std::uint32_t>(std::time(nullptr)); }

[[nodiscard]] inline std::uint64_t unix_microseconds() noexcept {
  const auto now = std::chrono::system_clock::now().time_since_epoch();
  return static_cast<std::uint64_t>(std::chrono::duration_cast<std::chrono::microseconds>(now).count());
}

}  // namespace binvault

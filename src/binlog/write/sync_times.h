#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdint>

namespace binvault::binlog {

/// How long a log's syncs have taken.
struct SyncTimes {
  static constexpr std::array bounds{0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0};

  /// A histogram: `counts[i]` is the number of syncs that took more than `bounds[i - 1]` seconds and at most
  /// `bounds[i]`.
  std::array<std::uint64_t, bounds.size() + 1> counts{};
  double seconds = 0;

  void add(std::chrono::duration<double> time) noexcept {
    ++counts[static_cast<std::size_t>(std::ranges::lower_bound(bounds, time.count()) - bounds.begin())];
    seconds += time.count();
  }
};

}  // namespace binvault::binlog

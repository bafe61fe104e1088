#pragma once

#include <cstddef>
#include <functional>
#include <stop_token>

namespace binvault::archive {

/// How many requests one job has under way at most.
inline constexpr std::size_t max_requests_at_once = 32;

/// Cancels the calling thread's requests to any `Archive`. A watch sets it on its thread.
[[nodiscard]] std::stop_token& thread_stop() noexcept;

/// Calls `request` with each number below `count`, many at once, on threads that have the caller's `thread_stop` and
/// logger. After a failure it begins no more, and throws that failure once the others have ended.
void overlap(std::size_t count, const std::function<void(std::size_t)>& request);

}  // namespace binvault::archive

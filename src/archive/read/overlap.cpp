#include "archive/read/overlap.h"

#include <algorithm>
#include <atomic>
#include <exception>
#include <system_error>
#include <thread>
#include <vector>

#include "base/logger.h"

namespace binvault::archive {

std::stop_token& thread_stop() noexcept {
  thread_local std::stop_token stop;
  return stop;
}

void overlap(std::size_t count, const std::function<void(std::size_t)>& request) {
  std::atomic<std::size_t> next = 0;
  std::atomic<bool> failed = false;
  std::exception_ptr failure;
  const auto work = [&, stop = thread_stop()] {
    thread_stop() = stop;
    try {
      for (std::size_t number = next++; number < count && !failed; number = next++) request(number);
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  };
  std::vector<std::jthread> helpers;
  try {
    while (helpers.size() + 1 < std::min(count, max_requests_at_once)) helpers.emplace_back(Logger::carry(work));
  } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): the threads that there are do all the work.
  }
  work();
  helpers.clear();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace binvault::archive

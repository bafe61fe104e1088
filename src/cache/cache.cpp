#include "cache/cache.h"

#include <algorithm>

#include "base/cat.h"
#include "binvault/error.h"

namespace binvault::cache {

void Cache::refuse(std::size_t more) const {
  throw Error(ErrorCode::cache_full,
              cat("a transaction of ", size() + more, " bytes outgrew its cache's maximum of ", limits_.max_size),
              "roll it back; raise the maximum, or make smaller transactions");
}

void Cache::grow_or_spill(Bytes bytes) {
  if (bytes.size() > limits_.size - memory_.size()) {
    spilled_ = true;
    spill_.append(memory_.bytes());
    memory_.resize(0);
    if (bytes.size() > limits_.size) return spill_.append(bytes);
  }
  if (const std::size_t needed = memory_.size() + bytes.size(); needed > memory_.capacity()) {
    // Jump to the limit from half of it at most, so that the used memory and its copy together stay within the limit.
    const std::size_t doubled = std::max<std::size_t>(needed * 2, 1024);
    memory_.reserve(doubled > limits_.size / 2 ? limits_.size : doubled);
  }
  memory_.append(bytes);
}

void Cache::truncate(std::uint64_t size) {
  const std::size_t kept = size - std::min(size, spill_.size());
  wipe(memory_.bytes().subspan(kept));
  memory_.resize(kept);
  spill_.truncate(size);
}

void Cache::reset() noexcept {
  memory_.wipe();
  if (std::exchange(spilled_, false)) spill_.reset();
}

void Cache::Reader::advance() {
  constexpr std::size_t step = 128U << 10;
  if (offset_ >= cache_.size()) throw Error(ErrorCode::io, "a cache was read past its end");
  if (offset_ < cache_.spill_.size()) {
    from_file_.resize(std::min<std::uint64_t>(step, cache_.spill_.size() - offset_));
    window_ = from_file_.bytes().first(cache_.spill_.read(offset_, from_file_.bytes()));
  } else {
    window_ = cache_.memory_.bytes();
  }
  offset_ += window_.size();
}

}  // namespace binvault::cache

#include "archive/read/fetcher.h"

#include "archive/read/overlap.h"
#include "base/logger.h"

namespace binvault::archive {
namespace {

constexpr std::size_t max_spares = 12;
constexpr std::size_t max_held_ahead = 6;
/// Larger ranges all get memory of one size, which is used again. Otherwise each worker's heap would keep its own.
constexpr std::size_t max_unpooled_size = 256U << 10;

}  // namespace

Fetcher::Ticket Fetcher::request(const Object& object, std::uint64_t offset, std::uint64_t size, Keep keep) {
  const std::lock_guard lock(mutex_);
  Ticket range;
  const Place place = place_of(object, offset);
  if (const auto after = held_.upper_bound(place); after != held_.begin()) range = std::prev(after)->second.lock();
  if (!range || place_of(range->object, offset) != place || range->end <= offset ||
      range->state_ == Range::State::gone) {
    range.reset(new Range(object, offset, std::min(offset + size, object.size)),
                [this](Range* dropped) { recycle(*std::unique_ptr<Range>(dropped)); });
    range->pooled_ = keep == Keep::no && range->end - range->start > max_unpooled_size;
    if (range->pooled_) ++pooled_;
    held_[place] = range;
  }
  if (keep == Keep::yes && !std::exchange(range->kept_, true)) {
    const auto cost = [](const Range& one) { return one.end - one.start + 512; };
    kept_size_ += cost(*kept_.emplace_back(range));
    for (; kept_size_ > max_kept_size && kept_.size() > 1; kept_.pop_front()) {
      kept_size_ -= cost(*kept_.front());
      kept_.front()->kept_ = false;
    }
  }
  if (held_.size() > next_sweep_) {
    std::erase_if(held_, [](const auto& entry) { return entry.second.expired(); });
    next_sweep_ = 2 * held_.size() + 64;
  }
  return range;
}

bool Fetcher::has_room() const noexcept { return pooled_ < max_held_ahead; }

void Fetcher::start(const Ticket& range) {
  const std::lock_guard lock(mutex_);
  if (range->state_ != Range::State::waiting) return;
  if (std::exchange(range->queued_, true)) return;
  // Memory that a worker allocates stays in that worker's heap.
  if (!range->pooled_) range->bytes_.resize(range->end - range->start);
  queue_.push_back(range);
  if (queue_.size() > idle_ && workers_.size() < max_requests_at_once) {
    workers_.emplace_back(Logger::carry([this](const std::stop_token& stop) { work(stop); }));
  }
  queued_.notify_one();
}

std::optional<Bytes> Fetcher::await(const Ticket& range) {
  std::unique_lock lock(mutex_);
  finished_.wait(lock, [&] { return range->state_ != Range::State::running; });
  if (range->state_ == Range::State::waiting) run(*range, lock);
  return range->state_ == Range::State::done ? std::optional<Bytes>(range->bytes_.bytes()) : std::nullopt;
}

/// A failure leaves the range waiting, so whoever needs it tries again and hears the cause.
void Fetcher::run(Range& range, std::unique_lock<std::mutex>& lock) {
  range.state_ = Range::State::running;
  lock.unlock();
  const auto finish = [&](Range::State state) {
    lock.lock();
    range.state_ = state;
    finished_.notify_all();
  };
  try {
    if (range.pooled_ && range.bytes_.empty()) range.bytes_ = pooled_memory();
    range.bytes_.resize(range.end - range.start);
    const bool found = store_.read(range.object.key, range.start, range.bytes_.bytes());
    finish(found ? Range::State::done : Range::State::gone);
  } catch (...) {
    finish(Range::State::waiting);
    throw;
  }
}

void Fetcher::work(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  while (!stop.stop_requested()) {
    ++idle_;
    const bool any = queued_.wait(lock, stop, [this] { return !queue_.empty(); });
    --idle_;
    if (!any) return;
    const Ticket range = queue_.front().lock();
    queue_.pop_front();
    try {
      if (range && range->state_ == Range::State::waiting) run(*range, lock);
    } catch (const std::exception&) {
      // The store is failing, and needs no more requests that nobody waits for.
      for (const auto& dropped : std::exchange(queue_, {})) {
        if (const Ticket held = dropped.lock()) held->queued_ = false;
      }
    }
  }
}

Buffer Fetcher::pooled_memory() {
  const std::lock_guard lock(spare_mutex_);
  if (spare_.empty()) spare_.emplace_back().reserve(max_range_size);
  Buffer memory = std::move(spare_.back());
  spare_.pop_back();
  return memory;
}

void Fetcher::recycle(Range& range) {
  if (!range.pooled_) return;
  --pooled_;
  const std::lock_guard lock(spare_mutex_);
  if (range.bytes_.capacity() > 0 && spare_.size() < max_spares) spare_.push_back(std::move(range.bytes_));
}

}  // namespace binvault::archive

#include "binlog/scan/read_ahead.h"

#include <atomic>
#include <system_error>

#include "base/cores.h"

namespace binvault::binlog {
namespace {

std::atomic<int> taken_cores;

}  // namespace

void ReadAhead::take_cores(int count) noexcept { taken_cores += count; }

std::unique_ptr<ReadAhead> ReadAhead::start(const LogFile& file, std::uint64_t from, std::uint64_t to, bool check) {
  if (taken_cores + 1 >= static_cast<int>(usable_cores())) return nullptr;
  try {
    return std::unique_ptr<ReadAhead>(new ReadAhead(file, from, to, check));
  } catch (const std::system_error&) {
    return nullptr;  // No thread is to be had, and none is needed.
  }
}

ReadAhead::ReadAhead(const LogFile& file, std::uint64_t from, std::uint64_t to, bool check)
    : from_(from),
      check_(check),
      callers_file_(file.twin()),
      helpers_file_(file.twin()),
      end_(to / ReadBuffer::full_size),
      claimed_(from / ReadBuffer::full_size),
      taken_(claimed_) {
  helper_ = std::thread([this] {
    for (std::unique_lock lock(mutex_);; load_next(helpers_file_, lock)) {
      changed_.wait(lock, [this] { return can_claim() || claimed_ >= end_; });
      if (claimed_ >= end_) return;
    }
  });
  take_cores(1);
}

ReadAhead::~ReadAhead() {
  {
    const std::lock_guard lock(mutex_);
    end_ = 0;
  }
  changed_.notify_all();
  helper_.join();
  take_cores(-1);
}

void ReadAhead::load_next(LogFile& file, std::unique_lock<std::mutex>& lock) {
  const std::uint64_t number = claimed_++;
  Slot& slot = slots_[number % slots_.size()];
  lock.unlock();
  slot.piece.load(file, offset_of(number), offset_of(number + 1), check_);
  lock.lock();
  slot.ready = true;
  changed_.notify_all();
}

ReadBuffer* ReadAhead::take(std::uint64_t offset) {
  std::unique_lock lock(mutex_);
  if (taken_ >= end_ || offset != offset_of(taken_)) return nullptr;
  Slot& slot = slots_[taken_ % slots_.size()];
  while (!slot.ready) can_claim() ? load_next(callers_file_, lock) : changed_.wait(lock);
  if (slot.piece.memory.empty()) return nullptr;
  std::swap(callers_piece_, slot.piece);
  slot.ready = false;
  // A wake-up is costly, so the helper sleeps until half of the slots are free.
  if (claimed_ - ++taken_ <= slots_.size() / 2) changed_.notify_all();
  return &callers_piece_;
}

}  // namespace binvault::binlog

#include "binlog/scan/read_ahead.h"

#include <atomic>
#include <system_error>

#include "base/cores.h"
#include "base/logger.h"
#include "binlog/format/event_layout.h"

namespace binvault::binlog {
namespace {

std::atomic<int> taken_cores;

constexpr std::size_t least_event_size = Event::header_size + Event::checksum_size;

/// Verifies checksums from the first header whose position field matches its offset. Gives up if the first 16 KiB have
/// no such header: the events are then large, and few lie whole in one buffer.
CheckedRun check_events(Bytes bytes, std::uint64_t offset) noexcept {
  if (bytes.size() < least_event_size) return {};
  const std::size_t last = bytes.size() - least_event_size;
  std::size_t first = 0;
  while (!ends_at_its_position(&bytes[first], offset + first)) {
    if (++first > std::min(last, ReadBuffer::headroom)) return {};
  }
  std::size_t at = first;
  while (at <= last) {
    const std::size_t size = load<std::uint32_t>(&bytes[at + size_at]);
    if (size < least_event_size || size > bytes.size() - at || !checksum_holds(bytes.subspan(at, size))) break;
    at += size;
  }
  return {offset + first, offset + at};
}

}  // namespace

void ReadBuffer::load(LogFile& file, std::uint64_t from, std::uint64_t to, bool check) noexcept {
  try {
    if (memory.capacity() != headroom + full_size) memory = Buffer(headroom + full_size);
    memory.resize(headroom + (to - from));
    if (file.read(from, bytes()) != to - from) return memory.resize(0);
    checked = check ? check_events(bytes(), from) : CheckedRun{};
  } catch (const std::exception&) {
    memory.resize(0);
  }
}

void ReadAhead::take_cores(int count) noexcept { taken_cores += count; }

std::unique_ptr<ReadAhead> ReadAhead::start(const LogFile& file, std::uint64_t from, std::uint64_t to, bool check) {
  if (taken_cores + 1 >= static_cast<int>(usable_cores())) return nullptr;
  try {
    return std::unique_ptr<ReadAhead>(new ReadAhead(file, from, to, check));
  } catch (const std::system_error&) {
    return nullptr;  // Without a thread, the caller reads the file itself.
  }
}

ReadAhead::ReadAhead(const LogFile& file, std::uint64_t from, std::uint64_t to, bool check)
    : from_(from),
      check_(check),
      callers_file_(file.twin()),
      helpers_file_(file.twin()),
      end_(to / ReadBuffer::full_size),
      started_(from / ReadBuffer::full_size),
      taken_(started_) {
  helper_ = std::thread(Logger::carry([this] {
    for (std::unique_lock lock(mutex_);; load_next(helpers_file_, lock)) {
      changed_.wait(lock, [this] { return can_start() || started_ >= end_; });
      if (started_ >= end_) return;
    }
  }));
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
  const std::uint64_t number = started_++;
  Slot& slot = slots_[number % slots_.size()];
  lock.unlock();
  slot.buffer.load(file, offset_of(number), offset_of(number + 1), check_);
  lock.lock();
  slot.ready = true;
  changed_.notify_all();
}

ReadBuffer* ReadAhead::take(std::uint64_t offset) {
  std::unique_lock lock(mutex_);
  if (taken_ >= end_ || offset != offset_of(taken_)) return nullptr;
  Slot& slot = slots_[taken_ % slots_.size()];
  while (!slot.ready) can_start() ? load_next(callers_file_, lock) : changed_.wait(lock);
  if (slot.buffer.memory.empty()) return nullptr;
  std::swap(callers_buffer_, slot.buffer);
  slot.ready = false;
  // A wake-up is costly, so the helper sleeps until half of the slots are free.
  if (started_ - ++taken_ <= slots_.size() / 2) changed_.notify_all();
  return &callers_buffer_;
}

}  // namespace binvault::binlog

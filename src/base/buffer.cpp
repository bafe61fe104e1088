#include "base/buffer.h"

#include <sys/mman.h>
#include <unistd.h>

#include <cstring>
#include <new>

namespace binvault {
namespace {

/// A large block from `malloc` begins 16 bytes into a page, and on Zen 3 the kernel copies a page of a file there at
/// a fifth of its speed.
constexpr std::align_val_t alignment{64};

/// Gives the system the whole pages within bytes that are no longer needed.
void release_pages(MutableBytes bytes) noexcept {
  const auto page = static_cast<std::size_t>(::sysconf(_SC_PAGESIZE));
  void* start = bytes.data();
  std::size_t size = bytes.size();
  if (std::align(page, page, start, size) != nullptr) ::madvise(start, size - size % page, MADV_DONTNEED);
}

}  // namespace

void wipe(MutableBytes bytes) noexcept {
  if (bytes.data() != nullptr) explicit_bzero(bytes.data(), bytes.size());
}

void Buffer::Free::operator()(std::uint8_t* memory) const noexcept { ::operator delete(memory, alignment); }

void Buffer::reserve(std::size_t capacity) {
  if (capacity <= capacity_) return;
  Buffer larger;
  larger.data_.reset(static_cast<std::uint8_t*>(::operator new(capacity, alignment)));
  larger.capacity_ = capacity;
  larger.size_ = larger.used_ = size_;
  // A large buffer is moved in steps, releasing the old pages, so that its content is never in memory twice.
  constexpr std::size_t step = 4U << 20;
  while (size_ > step) {
    const MutableBytes last = bytes().last(step);
    copy_bytes(last, larger.data() + size_ - step);
    binvault::wipe({last.data(), used_ - (size_ - step)});
    release_pages(last);
    used_ = size_ -= step;
  }
  copy_bytes(bytes(), larger.data());
  swap(larger);
}

void Buffer::consume(std::size_t count) noexcept {
  size_ -= count;
  if (size_ != 0 && count != 0) std::memmove(data(), data() + count, size_);
}

}  // namespace binvault

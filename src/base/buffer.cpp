#include "base/buffer.h"

#include <algorithm>
#include <cstring>
#include <new>

namespace binvault {
namespace {

/// A large block from `malloc` begins 16 bytes into a page, and on Zen 3 the kernel copies a page of a file there at
/// a fifth of its speed.
constexpr std::align_val_t alignment{64};

}  // namespace

void wipe(MutableBytes bytes) noexcept {
  if (!bytes.empty()) explicit_bzero(bytes.data(), bytes.size());
}

void Buffer::Free::operator()(std::uint8_t* memory) const noexcept { ::operator delete(memory, alignment); }

void Buffer::reserve(std::size_t capacity) {
  if (capacity <= capacity_) return;
  Buffer larger;
  larger.data_.reset(static_cast<std::uint8_t*>(::operator new(capacity, alignment)));
  larger.capacity_ = capacity;
  larger.size_ = larger.used_ = size_;
  copy_bytes(bytes(), larger.data());
  swap(larger);
}

void Buffer::consume(std::size_t count) noexcept {
  size_ -= count;
  if (size_ != 0 && count != 0) std::memmove(data(), data() + count, size_);
}

}  // namespace binvault

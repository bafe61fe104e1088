#include "base/buffer.h"

#include <algorithm>
#include <cstring>

namespace binvault {

void wipe(MutableBytes bytes) noexcept {
  if (!bytes.empty()) explicit_bzero(bytes.data(), bytes.size());
}

void Buffer::reserve(std::size_t capacity) {
  if (capacity <= capacity_) return;
  Buffer larger;
  larger.data_ = std::make_unique_for_overwrite<std::uint8_t[]>(capacity);  // NOLINT(modernize-avoid-c-arrays)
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

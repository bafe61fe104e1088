#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <utility>

#include "binvault/bytes.h"

namespace binvault {

/// Zeroes memory in a way that the compiler may not drop.
void wipe(MutableBytes bytes) noexcept;

/// For bulk data, which GCC's `std::ranges::copy` would move one byte at a time.
inline void copy_bytes(Bytes from, std::uint8_t* to) noexcept { std::copy_n(from.data(), from.size(), to); }

/// Growable bytes for row data and keys: not zeroed when it grows, and wiped when its memory is given up.
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(std::size_t size) { resize(size); }
  Buffer(Buffer&& other) noexcept { swap(other); }
  Buffer& operator=(Buffer&& other) noexcept {
    Buffer(std::move(other)).swap(*this);
    return *this;
  }
  ~Buffer() { wipe(); }

  [[nodiscard]] std::uint8_t* data() const noexcept { return data_.get(); }
  [[nodiscard]] std::size_t size() const noexcept { return size_; }
  [[nodiscard]] std::size_t capacity() const noexcept { return capacity_; }
  [[nodiscard]] bool empty() const noexcept { return size_ == 0; }
  [[nodiscard]] MutableBytes bytes() const noexcept { return {data_.get(), size_}; }

  void reserve(std::size_t capacity);
  void resize(std::size_t size) {
    if (size > capacity_) reserve(std::max(size, capacity_ * 2));
    size_ = size;
    used_ = std::max(used_, size);
  }
  /// Grows by `count` bytes and returns them, for the caller to fill.
  MutableBytes extend(std::size_t count) {
    resize(size_ + count);
    return bytes().last(count);
  }
  void append(Bytes more) { copy_bytes(more, extend(more.size()).data()); }
  void append(std::string_view text) { append(to_bytes(text)); }
  /// Drops the first `count` bytes.
  void consume(std::size_t count) noexcept;
  /// Empties the buffer and zeroes all that it ever held.
  void wipe() noexcept {
    binvault::wipe({data_.get(), used_});
    size_ = used_ = 0;
  }

  void swap(Buffer& other) noexcept {
    std::swap(data_, other.data_);
    std::swap(size_, other.size_);
    std::swap(used_, other.used_);
    std::swap(capacity_, other.capacity_);
  }

 private:
  struct Free {
    void operator()(std::uint8_t* memory) const noexcept;
  };

  std::unique_ptr<std::uint8_t, Free> data_;
  std::size_t size_ = 0;
  std::size_t used_ = 0;  // The largest size since the last wipe.
  std::size_t capacity_ = 0;
};

}  // namespace binvault

#pragma once

#include <algorithm>

#include "base/buffer.h"
#include "binvault/session.h"
#include "binvault/spill_file.h"

namespace binvault::cache {

/// Bytes that overflow from memory into a spill file. The older ones are in the file.
class Cache {
 public:
  Cache(const CacheLimits& limits, SpillFile spill) : limits_(limits), spill_(std::move(spill)) {}

  /// Throws `cache_full` or `io`, having added nothing.
  void append(Bytes bytes) {
    if (bytes.size() > limits_.max_size - size()) refuse(bytes.size());
    bytes.size() <= limits_.size - memory_.size() ? keep(bytes) : overflow(bytes);
  }
  /// Drops all but the first `size` bytes.
  void truncate(std::uint64_t size);
  /// Wipes the memory, empties the file and forgets its key.
  void reset() noexcept;

  [[nodiscard]] std::uint64_t size() const noexcept { return spill_.size() + memory_.size(); }
  /// Since the last reset.
  [[nodiscard]] bool spilled() const noexcept { return spilled_; }

  /// Reads a cache once, from its start. The cache must not change meanwhile.
  class Reader {
   public:
    explicit Reader(Cache& cache) : cache_(cache) {}

    /// There must be that much left.
    void read(MutableBytes out) {
      while (out.size() > window_.size()) {
        out = out.subspan(copy(out.first(window_.size())));
        advance();
      }
      copy(out);
    }

   private:
    std::size_t copy(MutableBytes out) {
      copy_bytes(window_.first(out.size()), out.data());
      window_ = window_.subspan(out.size());
      return out.size();
    }
    void advance();

    Cache& cache_;
    Buffer from_file_;
    Bytes window_;
    std::uint64_t offset_ = 0;
  };

 private:
  [[noreturn]] void refuse(std::size_t more) const;
  void keep(Bytes bytes) {
    const std::size_t needed = memory_.size() + bytes.size();
    if (needed > memory_.capacity()) {
      // The last step is from half the limit at most, so that the old memory and its copy stay within the limit.
      const std::size_t doubled = std::max<std::size_t>(needed * 2, 1024);
      memory_.reserve(doubled > limits_.size / 2 ? limits_.size : doubled);
    }
    memory_.append(bytes);
  }
  void overflow(Bytes bytes);

  CacheLimits limits_;
  SpillFile spill_;
  Buffer memory_;
  bool spilled_ = false;
};

}  // namespace binvault::cache

#pragma once

#include <utility>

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
    if (bytes.size() > memory_.capacity() - memory_.size()) return grow_or_spill(bytes);
    memory_.append(bytes);
  }
  /// Drops all but the first `size` bytes.
  void truncate(std::uint64_t size);
  /// Wipes the memory, empties the file and forgets its key.
  void reset() noexcept;

  [[nodiscard]] std::uint64_t size() const noexcept { return (spilled_ ? spill_.size() : 0) + memory_.size(); }
  /// Whether the spill file has been used since the last reset.
  [[nodiscard]] bool spilled() const noexcept { return spilled_; }

  /// Reads a cache once, from its start. The cache must not change meanwhile.
  class Reader {
   public:
    explicit Reader(Cache& cache) : cache_(cache) {
      if (!cache.spilled_) offset_ = (window_ = cache.memory_.bytes()).size();
    }

    /// The next bytes, as far as they are in memory. There may be none.
    [[nodiscard]] Bytes at_hand() const noexcept { return window_; }
    /// Passes over bytes that are at hand.
    void skip(std::size_t count) noexcept { window_ = window_.subspan(count); }

    /// Fills `out`. The cache must have that many bytes left.
    void read(MutableBytes out) {
      while (out.size() > window_.size()) {
        copy_bytes(window_, out.data());
        out = out.subspan(std::exchange(window_, {}).size());
        advance();
      }
      copy_bytes(window_.first(out.size()), out.data());
      skip(out.size());
    }

   private:
    void advance();

    Cache& cache_;
    Buffer from_file_;
    Bytes window_;
    std::uint64_t offset_ = 0;
  };

 private:
  [[noreturn]] void refuse(std::size_t more) const;
  void grow_or_spill(Bytes bytes);

  CacheLimits limits_;
  SpillFile spill_;
  Buffer memory_;  // Its capacity stays within the limit.
  bool spilled_ = false;
};

}  // namespace binvault::cache

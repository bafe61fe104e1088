#pragma once

#include <cstdint>
#include <deque>
#include <vector>

namespace binvault::changes {

/// Finds the change that last gave a row its identity, or took it away, by a hash of that identity.
/// Changes are numbered from 0, and each takes under 30 bytes, also while the index grows.
class RowIndex {
 public:
  using Number = std::uint32_t;
  static constexpr Number none = ~Number{0};

  enum class Side { made, freed };

  /// Numbers a new change. Throws `unsupported` past 2^31 - 1 changes.
  Number add();
  /// That side of the change must not be in the index.
  void put(Number change, Side side, std::uint64_t hash);
  /// Removes a change that has this hash on this side, if there is one.
  Number take(Side side, std::uint64_t hash);

 private:
  void link(Number slot);
  [[nodiscard]] Number& bucket(std::uint64_t hash) { return buckets_[hash >> 1 & (buckets_.size() - 1)]; }

  // Each change has a slot for each side. Deques grow without a copy.
  std::deque<std::uint64_t> hashes_;  // Odd, or 0 for a slot that is in no bucket.
  std::deque<Number> next_;
  std::vector<Number> buckets_ = std::vector<Number>(1U << 10, none);
};

}  // namespace binvault::changes

#include "changes/row_index.h"

#include <utility>

#include "binvault/error.h"

namespace binvault::changes {
namespace {

/// The sides go to different buckets, so that a search of one never wades through equal rows on the other.
std::uint64_t key_of(RowIndex::Side side, std::uint64_t hash) {
  return (side == RowIndex::Side::made ? hash : ~hash) | 1;
}

}  // namespace

RowIndex::Number RowIndex::add() {
  const auto change = static_cast<Number>(hashes_.size() / 2);
  if (change == none / 2) {
    throw Error(ErrorCode::unsupported, "the rows to undo are past the limit of 2,147,483,647",
                "undo the later transactions first");
  }
  hashes_.insert(hashes_.end(), 2, 0);
  next_.insert(next_.end(), 2, none);
  if (const std::size_t size = buckets_.size(); change >= size * 2) {
    buckets_ = std::vector<Number>();  // Frees the old buckets first, to keep the peak low.
    buckets_.assign(size * 2, none);
    for (Number slot = 0; slot < hashes_.size(); ++slot) {
      if (hashes_[slot] != 0) link(slot);
    }
  }
  return change;
}

void RowIndex::link(Number slot) { next_[slot] = std::exchange(bucket(hashes_[slot]), slot); }

void RowIndex::put(Number change, Side side, std::uint64_t hash) {
  const Number slot = change * 2 + static_cast<Number>(side);
  hashes_[slot] = key_of(side, hash);
  link(slot);
}

RowIndex::Number RowIndex::take(Side side, std::uint64_t hash) {
  const std::uint64_t key = key_of(side, hash);
  for (Number* at = &bucket(key); *at != none; at = &next_[*at]) {
    if (hashes_[*at] != key || *at % 2 != static_cast<Number>(side)) continue;
    hashes_[*at] = 0;
    return std::exchange(*at, next_[*at]) / 2;
  }
  return none;
}

}  // namespace binvault::changes

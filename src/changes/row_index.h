#pragma once

// How undo knows a row again in a later event.

#include <algorithm>
#include <cstdint>
#include <deque>
#include <vector>

#include "binlog/format/rows_event.h"
#include "binvault/definitions.h"

namespace binvault::changes {

namespace rows = binlog::rows;

/// Whether the change is an update that leaves this column as it is.
[[nodiscard]] inline bool keeps_cell(const rows::RowChange& row, std::size_t column) {
  if (row.before.empty() || row.after.empty()) return false;
  const rows::Cell& before = row.before[column];
  const rows::Cell& after = row.after[column];
  return after.state == rows::Cell::State::absent ||
         (before.state == after.state && to_text(before.bytes) == to_text(after.bytes));
}

/// The columns by which a table's rows are known again in later events: the primary key if it is known, and
/// otherwise all that every event shows. A row's old image then equals the new image of its last change.
class RowIdentity {
 public:
  explicit RowIdentity(const rows::TableMap& table)
      : seed_(std::hash<std::string>()(table.name)), columns_(table.columns.size(), true) {}

  /// Narrows the columns to those that this event shows, or to the key that it or the definition names, which may be
  /// null. True if that changes the hashes.
  bool adapt(const rows::RowsEvent& event, const TableDefinition* definition) {
    const rows::TableMap& table = event.table();
    if (is_key_) return false;
    std::vector<std::size_t> key = table.key;
    if (key.empty() && definition != nullptr)
      key.assign(definition->primary_key.begin(), definition->primary_key.end());
    is_key_ = !key.empty();
    bool changed = false;
    for (std::size_t at = 0; at < columns_.size(); ++at) {
      // A generated column adds nothing to the others, and a virtual one may change with the session.
      const bool is_steady = !(event.may_have_diffs() && table.columns[at].json) &&
                             !(definition != nullptr && definition->columns.at(at).generated);
      const bool wanted = is_key_ ? std::ranges::count(key, at) > 0 : columns_[at] && event.had(at) && is_steady;
      changed |= wanted != columns_[at];
      columns_[at] = wanted;
    }
    return changed;
  }

  [[nodiscard]] bool is_key() const noexcept { return is_key_; }

  /// Nothing for a row that does not exist. A column that `image` lacks is as in `earlier`.
  [[nodiscard]] std::optional<std::uint64_t> hash(const rows::Image& image, const rows::Image& earlier = {}) const {
    if (image.empty()) return std::nullopt;
    std::uint64_t sum = seed_;
    for (std::size_t at = 0; at < columns_.size(); ++at) {
      if (!columns_[at]) continue;
      const rows::Cell& cell =
          image[at].state == rows::Cell::State::absent && !earlier.empty() ? earlier[at] : image[at];
      sum = (sum ^ std::hash<std::string_view>()(to_text(cell.bytes))) * 0x9E3779B97F4A7C15;
      sum ^= sum >> 32;
    }
    return sum;
  }

 private:
  std::uint64_t seed_;
  std::vector<bool> columns_;
  bool is_key_ = false;
};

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

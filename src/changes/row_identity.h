#pragma once

#include "binlog/format/rows_event.h"

namespace binvault::changes {

namespace rows = binlog::rows;

/// The columns by which a table's rows are known again in later events: the primary key if a table map names it, and
/// otherwise all that every event shows. A row's old image then equals the new image of its last change.
class RowIdentity {
 public:
  explicit RowIdentity(const rows::TableMap& table)
      : seed_(std::hash<std::string>()(table.name)), columns_(table.columns.size(), true) {}

  /// Narrows the columns to those that this event shows, or to the key that it names. True if that changes the hashes.
  bool adapt(const rows::RowsEvent& event) {
    const rows::TableMap& table = event.table();
    if (is_key_) return false;
    is_key_ = !table.key.empty();
    bool changed = false;
    for (std::size_t at = 0; at < columns_.size(); ++at) {
      const bool wanted = is_key_
                              ? std::ranges::count(table.key, at) > 0
                              : columns_[at] && event.had(at) && !(event.may_have_diffs() && table.columns[at].json);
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

}  // namespace binvault::changes

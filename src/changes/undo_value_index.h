#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "binlog/format/rows_event.h"

namespace binvault::changes {

namespace rows = binlog::rows;

/// The same for two columns if a foreign key could join them. `ColumnType::null` for a column that can be in no such
/// key.
[[nodiscard]] rows::ColumnType key_type(const rows::MappedColumn& column);

/// A hash that is the same for values that a key may take for equal: text is stripped of letter case, accents and
/// trailing spaces. Nothing for NULL, for a cell that is absent, and for a column without a `key_type`.
[[nodiscard]] std::optional<std::uint64_t> key_hash(const rows::TableMap& table, std::size_t column,
                                                    const rows::Cell& cell);

/// Says which of up to 65,535 sets have a value, by its hash. All sets together hold at most 524,288 values, in 8 MiB.
class ValueIndex {
 public:
  using Set = std::uint16_t;
  static constexpr std::size_t most_sets = 0xFFFF;
  enum class Added { yes, already, no_room };

  Added add(Set set, std::uint64_t hash);

  /// Calls `visit(Set)` for each set that has the value.
  template <class Visit>
  void find(std::uint64_t hash, const Visit& visit) const {
    for (std::size_t at = home(hash); slots_[at] != 0; at = after(at)) {
      if ((slots_[at] ^ hash) >> set_bits == 0) visit(static_cast<Set>(slots_[at] - 1));
    }
  }

 private:
  static constexpr unsigned set_bits = 16;

  [[nodiscard]] std::size_t home(std::uint64_t hash) const noexcept { return hash >> set_bits & (slots_.size() - 1); }
  [[nodiscard]] std::size_t after(std::size_t at) const noexcept { return (at + 1) & (slots_.size() - 1); }
  [[nodiscard]] std::uint64_t& slot_for(std::uint64_t entry);

  // A slot is 0, or a hash with the set's number plus 1 in its low bits. At most half are in use.
  std::vector<std::uint64_t> slots_ = std::vector<std::uint64_t>(1U << 10);
  std::size_t used_ = 0;
};

}  // namespace binvault::changes

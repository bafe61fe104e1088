#include "changes/undo_value_index.h"

#include <utility>

namespace binvault::changes {
namespace {

/// The plain letter that collations equate with a code point, as far as Latin-1 goes. All others count as one letter.
char base_letter(unsigned code) {
  constexpr std::string_view letters = "aaaaaa?ceeeeiiiidnooooo?ouuuuy??";
  if (code < 0x80) return static_cast<char>(code >= 'A' && code <= 'Z' ? code | 0x20 : code);
  if (code == 0xFF) return 'y';
  return code >= 0xC0 && code < 0x100 ? letters[code & 0x1F] : '?';
}

std::uint64_t folded_hash(Bytes text) {
  const auto continues = [&](std::size_t at) { return at < text.size() && (text[at] & 0xC0) == 0x80; };
  while (!text.empty() && (text.back() == ' ' || text.back() == 0)) text = text.first(text.size() - 1);
  std::uint64_t sum = 0;
  for (std::size_t at = 0; at < text.size();) {
    unsigned code = text[at++];
    if (code >= 0xC0 && continues(at)) code = code == 0xC3 ? text[at] + 0x40U : 0x100;
    while (code >= 0x80 && continues(at)) ++at;
    sum = (sum + static_cast<std::uint8_t>(base_letter(code)) + 1) * 0x100000001B3;
  }
  return sum;
}

}  // namespace

rows::ColumnType key_type(const rows::MappedColumn& column) {
  using enum rows::ColumnType;
  switch (column.type) {
    case blob:
    case json:
    case geometry:
    case vector:
    case typed_array: return null;
    case string: return varchar;
    default: return column.type;
  }
}

std::optional<std::uint64_t> key_hash(const rows::TableMap& table, std::size_t column, const rows::Cell& cell) {
  constexpr std::uint32_t binary_collation = 63;
  const rows::MappedColumn& described = table.described[column];
  const rows::ColumnType type = key_type(described);
  if (cell.state != rows::Cell::State::value || type == rows::ColumnType::null) return std::nullopt;
  const Bytes value = cell.bytes.subspan(table.columns[column].length_size);
  const bool is_text = type == rows::ColumnType::varchar && described.collation != binary_collation;
  std::uint64_t sum = is_text ? folded_hash(value) : std::hash<std::string_view>()(to_text(value));
  sum = (sum ^ sum >> 32 ^ static_cast<std::uint64_t>(type)) * 0x9E3779B97F4A7C15;
  return sum ^ sum >> 29;
}

ValueIndex::Added ValueIndex::add(Set set, std::uint64_t hash) {
  constexpr std::size_t most_values = 1U << 19;
  const std::uint64_t entry = hash >> set_bits << set_bits | (set + 1U);
  std::uint64_t& slot = slot_for(entry);
  if (slot != 0) return Added::already;
  if (used_ == most_values) return Added::no_room;
  slot = entry;
  if (++used_ * 2 > slots_.size()) {
    for (const std::uint64_t old : std::exchange(slots_, std::vector<std::uint64_t>(slots_.size() * 2))) {
      if (old != 0) slot_for(old) = old;
    }
  }
  return Added::yes;
}

std::uint64_t& ValueIndex::slot_for(std::uint64_t entry) {
  std::size_t at = home(entry);
  while (slots_[at] != 0 && slots_[at] != entry) at = after(at);
  return slots_[at];
}

}  // namespace binvault::changes

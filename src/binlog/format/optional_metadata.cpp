#include "binlog/format/optional_metadata.h"

#include <algorithm>
#include <initializer_list>

#include "binvault/error.h"

namespace binvault::binlog::rows {
namespace {

enum class MetadataField : std::uint8_t {
  signedness = 1,
  default_collation = 2,
  column_collations = 3,
  names = 4,
  set_labels = 5,
  enum_labels = 6,
  geometry_types = 7,
  key = 8,
  key_with_prefixes = 9,
  default_label_collation = 10,
  label_collations = 11,
  visibility = 12,
  vector_dimensions = 13,
};

/// The columns that one metadata field describes. Most fields have one entry for each column of certain types.
using FieldColumns = std::vector<MappedColumn*>;

FieldColumns columns_of(TableMap& map, std::initializer_list<ColumnType> types = {}) {
  FieldColumns found;
  for (MappedColumn& column : map.described) {
    if (types.size() == 0 || std::ranges::count(types, column.type) > 0) found.push_back(&column);
  }
  return found;
}

/// Sets `member` of each column to what `read` gives, or of none unless that takes exactly the field's bytes.
template <class Member, class Read>
void read_entries(WireReader& in, const FieldColumns& columns, Member MappedColumn::*member, const Read& read) {
  std::vector<Member> entries;
  try {
    while (entries.size() < columns.size()) entries.emplace_back(read());
  } catch (const Error&) {
    return;
  }
  if (!in.at_end()) return;
  for (std::size_t at = 0; at < columns.size(); ++at) columns[at]->*member = std::move(entries[at]);
}

std::uint32_t small_number(WireReader& in) {
  const std::uint64_t number = in.packed();
  if (number > UINT32_MAX) in.fail("a number is too large");
  return static_cast<std::uint32_t>(number);
}

void read_numbers(WireReader& in, const FieldColumns& columns, std::optional<std::uint32_t> MappedColumn::*member) {
  read_entries(in, columns, member, [&] { return small_number(in); });
}

/// Reads a field that holds the commonest collation, and then an index and a collation for each column that differs.
void read_default_collation(WireReader& in, const FieldColumns& columns) {
  std::optional<std::uint32_t> usual;
  std::size_t at = 0;
  read_entries(in, columns, &MappedColumn::collation, [&] {
    if (!usual) usual = small_number(in);
    const std::size_t index = at++;
    if (WireReader ahead = in; ahead.at_end() || ahead.packed() != index) return *usual;
    in.packed();
    return small_number(in);
  });
}

void read_labels(WireReader& in, const FieldColumns& columns) {
  read_entries(in, columns, &MappedColumn::labels, [&] {
    std::vector<std::string> labels;
    const std::uint64_t count = in.packed();
    if (count > UINT16_MAX) in.fail("a column has too many labels");
    while (labels.size() < count) labels.emplace_back(in.text(in.packed()));
    return labels;
  });
}

bool high_bit_first(Bytes bits, std::size_t at) { return (bits[at / 8] << (at % 8) & 0x80) != 0; }

/// Whether `bits` can be the signedness of `columns`: a YEAR is unsigned, and spare bits are clear.
bool fits_signedness(Bytes bits, const FieldColumns& columns) {
  if (bits.size() != (columns.size() + 7) / 8) return false;
  for (std::size_t at = 0; at < bits.size() * 8; ++at) {
    const bool set = high_bit_first(bits, at);
    if (at >= columns.size() ? set : columns[at]->type == ColumnType::year && !set) return false;
  }
  return true;
}

/// MySQL 8.0.19 has no bit for a YEAR, and 8.0.29 has one. For the versions between, a column's sign is known only
/// where both readings agree, or one of them is impossible.
void read_signedness(Bytes bits, std::uint32_t version, TableMap& map) {
  using enum ColumnType;
  FieldColumns with_years = columns_of(map, {int8, int16, int24, int32, int64, decimal, float32, float64, year});
  FieldColumns without_years = with_years;
  std::erase_if(without_years, [](const MappedColumn* column) { return column->type == year; });
  if ((version != 0 && version <= 80019) || !fits_signedness(bits, with_years)) with_years.clear();
  if (version >= 80029 || !fits_signedness(bits, without_years)) without_years.clear();

  for (std::size_t at = 0; at < with_years.size(); ++at) with_years[at]->is_unsigned = high_bit_first(bits, at);
  for (std::size_t at = 0; at < without_years.size(); ++at) {
    std::optional<bool>& is_unsigned = without_years[at]->is_unsigned;
    const bool bit = high_bit_first(bits, at);
    is_unsigned = is_unsigned.value_or(bit) == bit ? std::optional(bit) : std::nullopt;
  }
}

void read_visibility(Bytes bits, TableMap& map) {
  if (bits.size() != (map.described.size() + 7) / 8) return;
  for (std::size_t at = 0; at < map.described.size(); ++at) map.described[at].visible = high_bit_first(bits, at);
}

void read_key(WireReader& in, bool with_prefixes, TableMap& map) {
  while (!in.at_end()) {
    if (map.key.size() == map.columns.size() || map.key.emplace_back(in.packed()) >= map.columns.size()) {
      in.fail("its key has a column that the table lacks");
    }
    if (with_prefixes) map.described[map.key.back()].key_prefix = static_cast<std::uint32_t>(in.packed());
  }
}

void read_metadata_field(MetadataField field, WireReader in, std::uint32_t version, TableMap& map) {
  using enum ColumnType;
  using Field = MetadataField;
  const auto strings = [&] { return columns_of(map, {string, varchar, blob, vector}); };
  const auto labelled = [&] { return columns_of(map, {enumeration, set}); };
  switch (field) {
    case Field::signedness: return read_signedness(in.rest(), version, map);
    case Field::default_collation: return read_default_collation(in, strings());
    case Field::column_collations: return read_numbers(in, strings(), &MappedColumn::collation);
    case Field::default_label_collation: return read_default_collation(in, labelled());
    case Field::label_collations: return read_numbers(in, labelled(), &MappedColumn::collation);
    case Field::set_labels: return read_labels(in, columns_of(map, {set}));
    case Field::enum_labels: return read_labels(in, columns_of(map, {enumeration}));
    case Field::geometry_types: return read_numbers(in, columns_of(map, {geometry}), &MappedColumn::geometry_type);
    case Field::vector_dimensions: return read_numbers(in, columns_of(map, {vector}), &MappedColumn::dimensions);
    case Field::key:
    case Field::key_with_prefixes: return read_key(in, field == Field::key_with_prefixes, map);
    case Field::visibility: return read_visibility(in.rest(), map);
    case Field::names:
      map.has_column_names = true;
      return read_entries(in, columns_of(map), &MappedColumn::name, [&] { return in.text(in.packed()); });
  }
}

}  // namespace

void read_optional_metadata(WireReader& in, std::uint32_t server_version, TableMap& map) {
  // Each field is a type, a length and a value. A repeated one is passed over, which bounds the work.
  std::uint32_t seen = 0;
  while (!in.at_end()) {
    const auto field = in.number<std::uint8_t>();
    const Bytes value = in.take(in.packed());
    if (field >= 32 || (std::exchange(seen, seen | 1U << field) >> field & 1) != 0) continue;
    read_metadata_field(MetadataField{field}, {value, "a table map"}, server_version, map);
  }
}

}  // namespace binvault::binlog::rows

#include "binlog/format/table_map.h"

#include <algorithm>
#include <optional>

#include "base/cat.h"
#include "base/text.h"
#include "base/wire.h"
#include "binvault/error.h"

namespace binvault::binlog::rows {
namespace {

constexpr std::string_view table_map_name = "a table map";
constexpr std::size_t most_table_columns = 4096;
constexpr std::size_t table_maps_limit = 16U << 20;

enum class ColumnType : std::uint8_t {
  int8 = 1,
  int16 = 2,
  int32 = 3,
  float32 = 4,
  float64 = 5,
  null = 6,
  old_timestamp = 7,
  int64 = 8,
  int24 = 9,
  date = 10,
  old_time = 11,
  old_datetime = 12,
  year = 13,
  new_date = 14,
  varchar = 15,
  bit = 16,
  timestamp = 17,
  datetime = 18,
  time = 19,
  typed_array = 20,
  vector = 242,
  json = 245,
  decimal = 246,
  enumeration = 247,
  set = 248,
  blob = 252,
  string = 254,
  geometry = 255,
};

ColumnLayout fixed_size(unsigned size) { return {.size = static_cast<std::uint8_t>(size)}; }
ColumnLayout text_of_up_to(unsigned bytes) { return {.length_size = static_cast<std::uint8_t>(bytes > 255 ? 2 : 1)}; }

unsigned parameter(WireReader& metadata, unsigned least, unsigned most) {
  const unsigned value = metadata.number<std::uint8_t>();
  if (value < least || value > most) metadata.fail("a column's size is out of range");
  return value;
}

/// Two digits of a second's fraction go to a byte.
ColumnLayout temporal(WireReader& metadata, unsigned size) {
  return fixed_size(size + (parameter(metadata, 0, 6) + 1) / 2);
}

/// On each side of the point, nine digits go to four bytes, and of the rest two to a byte.
ColumnLayout decimal_layout(WireReader& metadata) {
  const unsigned digits = parameter(metadata, 1, 65);
  const unsigned scale = parameter(metadata, 0, digits);
  const auto size_of = [](unsigned count) { return count / 9 * 4 + (count % 9 + 1) / 2; };
  return fixed_size(size_of(digits - scale) + size_of(scale));
}

/// CHAR, BINARY, ENUM and SET share a type. The first byte tells which, but for two bits, which extend the length.
std::optional<ColumnLayout> string_layout(WireReader& metadata) {
  constexpr unsigned length_bits = 0x30;
  const unsigned first = metadata.number<std::uint8_t>();
  const auto real = static_cast<ColumnType>(first | length_bits);
  if (real == ColumnType::enumeration || real == ColumnType::set) return fixed_size(parameter(metadata, 1, 8));
  if (real != ColumnType::string) return std::nullopt;
  return text_of_up_to((~first & length_bits) << 4 | metadata.number<std::uint8_t>());
}

/// The hidden column of a multi-valued index, which some releases of 8.0 log. Its value is JSON.
std::optional<ColumnLayout> array_layout(WireReader& metadata) {
  using enum ColumnType;
  switch (ColumnType{metadata.number<std::uint8_t>()}) {
    case varchar: metadata.take(3); break;
    case decimal: metadata.take(2); break;
    case time:
    case datetime: metadata.take(1); break;
    case int64:
    case date:
    case new_date:
    case year: break;
    default: return std::nullopt;
  }
  return ColumnLayout{.length_size = 4, .json = true};
}

std::optional<ColumnLayout> layout_of(ColumnType type, WireReader& metadata) {
  using enum ColumnType;
  switch (type) {
    case null: return fixed_size(0);
    case int8:
    case year: return fixed_size(1);
    case int16: return fixed_size(2);
    case int24:
    case date:
    case new_date:
    case old_time: return fixed_size(3);
    case int32:
    case old_timestamp: return fixed_size(4);
    case int64:
    case old_datetime: return fixed_size(8);
    case float32: return fixed_size(parameter(metadata, 4, 4));
    case float64: return fixed_size(parameter(metadata, 8, 8));
    case time: return temporal(metadata, 3);
    case timestamp: return temporal(metadata, 4);
    case datetime: return temporal(metadata, 5);
    case decimal: return decimal_layout(metadata);
    case bit: {
      const unsigned odd_bits = parameter(metadata, 0, 7);
      return fixed_size(parameter(metadata, 0, 8) + (odd_bits > 0 ? 1 : 0));
    }
    case varchar: return text_of_up_to(metadata.number<std::uint16_t>());
    case string: return string_layout(metadata);
    case typed_array: return array_layout(metadata);
    case blob:
    case geometry:
    case vector:
    case json:
      return ColumnLayout{.length_size = static_cast<std::uint8_t>(parameter(metadata, 1, 4)), .json = type == json};
    default: return std::nullopt;
  }
}

void read_columns(Bytes types, WireReader metadata, TableMap& map) {
  for (const std::uint8_t type : types) {
    const auto layout = layout_of(ColumnType{type}, metadata);
    if (!layout) {
      map.unknown =
          cat("column ", map.columns.size() + 1, " of ", printable(map.name), " has the unknown type ", unsigned{type});
      return;
    }
    map.columns.push_back(*layout);
    map.json_columns += layout->json ? 1U : 0U;
  }
  if (!metadata.at_end()) metadata.fail("it says more of its columns than their types call for");
}

/// Optional fields follow the columns: a type, a length and a value each.
void read_optional_fields(WireReader& in, TableMap& map) {
  constexpr std::uint8_t names_field = 4;
  constexpr std::uint8_t key_field = 8;
  constexpr std::uint8_t key_with_prefixes_field = 9;
  while (!in.at_end()) {
    const auto field = in.number<std::uint8_t>();
    WireReader value(in.take(in.packed()), table_map_name);
    map.has_column_names |= field == names_field;
    while ((field == key_field || field == key_with_prefixes_field) && !value.at_end()) {
      if (map.key.size() == map.columns.size() || map.key.emplace_back(value.packed()) >= map.columns.size()) {
        in.fail("its key has a column that the table lacks");
      }
      if (field == key_with_prefixes_field) value.packed();
    }
  }
}

std::size_t memory_of(const TableMap& map) {
  return sizeof map + map.body.size() + map.name.size() + map.shape.size() + map.columns.size() * sizeof(ColumnLayout) +
         map.key.size() * sizeof(std::size_t);
}

}  // namespace

TableMap TableMap::decode(Bytes body) {
  TableMap map{.body{body.begin(), body.end()}};
  WireReader in(body, table_map_name);
  constexpr std::uint16_t referred_flag = 0x02;
  in.take(table_id_size);
  map.may_be_parent = (in.number<std::uint16_t>() & referred_flag) != 0;
  map.name = in.text(in.packed());
  in.take(1);
  map.name.append(".").append(in.text(in.packed()));
  in.take(1);

  const Bytes from_columns = in.rest();
  const Bytes types = in.take(in.packed());
  if (types.empty() || types.size() > most_table_columns) {
    in.fail(cat("it has ", types.size(), " columns, and a table has from 1 to ", most_table_columns));
  }
  const Bytes metadata = in.take(in.packed());
  in.take((types.size() + 7) / 8);  // Which columns may be null.
  map.shape = to_text(from_columns.first(from_columns.size() - in.rest().size()));
  read_columns(types, {metadata, table_map_name}, map);
  if (map.unknown.empty()) read_optional_fields(in, map);
  return map;
}

const TableMap& TableMaps::add(Bytes body) {
  const auto id = WireReader(body, table_map_name).number<std::uint64_t>(table_id_size);
  if (const auto known = entries_.find(id);
      known != entries_.end() && to_text(known->second.map.body) == to_text(body)) {
    known->second.statement = statement_;
    return known->second.map;
  }
  TableMap map = TableMap::decode(body);
  if (memory_ + memory_of(map) > table_maps_limit) {
    std::erase_if(entries_, [this](const auto& entry) { return entry.second.statement != statement_; });
    memory_ = 0;
    for (const auto& entry : entries_) memory_ += memory_of(entry.second.map);
    if (memory_ + memory_of(map) > table_maps_limit / 2) {
      throw Error(ErrorCode::unsupported, "a statement's table maps are past the limit of 8 MiB");
    }
  }
  memory_ += memory_of(map);
  return (entries_[id] = {std::move(map), statement_}).map;
}

const TableMap& TableMaps::find(std::uint64_t id) const {
  const auto found = entries_.find(id);
  if (found != entries_.end() && found->second.statement == statement_) return found->second.map;
  throw Error(ErrorCode::damaged, cat("a row event is for table number ", id, ", which no table map names"));
}

}  // namespace binvault::binlog::rows

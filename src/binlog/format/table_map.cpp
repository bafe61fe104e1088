#include "binlog/format/table_map.h"

#include <algorithm>
#include <optional>

#include "base/cat.h"
#include "base/text.h"
#include "base/wire.h"
#include "binlog/format/optional_metadata.h"
#include "binvault/error.h"

namespace binvault::binlog::rows {
namespace {

constexpr std::string_view table_map_name = "a table map";
constexpr std::size_t most_table_columns = 4096;
constexpr std::size_t table_maps_limit = 16U << 20;

ColumnLayout fixed_size(unsigned size) { return {.size = static_cast<std::uint8_t>(size)}; }

ColumnLayout text_of_up_to(unsigned bytes, MappedColumn& column) {
  column.length = static_cast<std::uint16_t>(bytes);
  return {.length_size = static_cast<std::uint8_t>(bytes > 255 ? 2 : 1)};
}

std::uint8_t parameter(WireReader& metadata, unsigned least, unsigned most) {
  const auto value = metadata.number<std::uint8_t>();
  if (value < least || value > most) metadata.fail("a column's size is out of range");
  return value;
}

/// Two digits of a second's fraction go to a byte.
ColumnLayout temporal(WireReader& metadata, unsigned size, MappedColumn& column) {
  column.scale = parameter(metadata, 0, 6);
  return fixed_size(size + (column.scale + 1U) / 2);
}

/// On each side of the point, nine digits go to four bytes, and of the rest two to a byte.
ColumnLayout decimal_layout(WireReader& metadata, MappedColumn& column) {
  const unsigned digits = column.length = parameter(metadata, 1, 65);
  const unsigned scale = column.scale = parameter(metadata, 0, digits);
  const auto size_of = [](unsigned count) { return count / 9 * 4 + (count % 9 + 1) / 2; };
  return fixed_size(size_of(digits - scale) + size_of(scale));
}

/// CHAR, BINARY, ENUM and SET share a type. The first byte tells which, but for two bits, which extend the length.
std::optional<ColumnLayout> string_layout(WireReader& metadata, MappedColumn& column) {
  constexpr unsigned length_bits = 0x30;
  const unsigned first = metadata.number<std::uint8_t>();
  column.type = static_cast<ColumnType>(first | length_bits);
  if (column.type == ColumnType::enumeration || column.type == ColumnType::set) {
    column.length = parameter(metadata, 1, 8);
    return fixed_size(column.length);
  }
  if (column.type != ColumnType::string) return std::nullopt;
  return text_of_up_to((~first & length_bits) << 4 | metadata.number<std::uint8_t>(), column);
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

std::optional<ColumnLayout> layout_of(MappedColumn& column, WireReader& metadata) {
  using enum ColumnType;
  switch (column.type) {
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
    case time: return temporal(metadata, 3, column);
    case timestamp: return temporal(metadata, 4, column);
    case datetime: return temporal(metadata, 5, column);
    case decimal: return decimal_layout(metadata, column);
    case bit: {
      const unsigned odd_bits = parameter(metadata, 0, 7);
      column.length = static_cast<std::uint16_t>(parameter(metadata, 0, 8) * 8U + odd_bits);
      return fixed_size((column.length + 7U) / 8);
    }
    case varchar: return text_of_up_to(metadata.number<std::uint16_t>(), column);
    case string: return string_layout(metadata, column);
    case typed_array: return array_layout(metadata);
    case blob:
    case geometry:
    case vector:
    case json:
      column.length = parameter(metadata, 1, 4);
      return ColumnLayout{.length_size = static_cast<std::uint8_t>(column.length), .json = column.type == json};
    default: return std::nullopt;
  }
}

void read_columns(Bytes types, WireReader metadata, Bytes nullable, TableMap& map) {
  for (const std::uint8_t type : types) {
    const std::size_t at = map.columns.size();
    MappedColumn column{.type = ColumnType{type}, .nullable = (nullable[at / 8] >> (at % 8) & 1) != 0};
    const auto layout = layout_of(column, metadata);
    if (!layout) {
      map.unknown = cat("column ", at + 1, " of ", printable(map.name), " has the unknown type ", unsigned{type});
      return;
    }
    map.columns.push_back(*layout);
    map.described.push_back(std::move(column));
    map.json_columns += layout->json ? 1U : 0U;
  }
  if (!metadata.at_end()) metadata.fail("it says more of its columns than their types call for");
}

std::size_t memory_of(const TableMap& map) {
  std::size_t size = sizeof map + 2 * map.body.size() + map.key.size() * sizeof(std::size_t);
  for (const MappedColumn& column : map.described) {
    size += sizeof column + sizeof(ColumnLayout) + column.labels.size() * sizeof(std::string);
  }
  return size;
}

}  // namespace

TableMap TableMap::decode(Bytes body, std::uint32_t server_version) {
  TableMap map{.body{body.begin(), body.end()}};
  WireReader in(body, table_map_name);
  constexpr std::uint16_t referred_flag = 0x02;
  in.take(table_id_size);
  map.may_be_parent = (in.number<std::uint16_t>() & referred_flag) != 0;
  map.name = in.text(in.packed());
  map.database_size = map.name.size();
  in.take(1);
  map.name.append(".").append(in.text(in.packed()));
  in.take(1);

  const Bytes from_columns = in.rest();
  const Bytes types = in.take(in.packed());
  if (types.empty() || types.size() > most_table_columns) {
    in.fail(cat("it has ", types.size(), " columns, and a table has from 1 to ", most_table_columns));
  }
  const Bytes metadata = in.take(in.packed());
  const Bytes nullable = in.take((types.size() + 7) / 8);
  map.shape = to_text(from_columns.first(from_columns.size() - in.rest().size()));
  read_columns(types, {metadata, table_map_name}, nullable, map);
  if (map.unknown.empty()) read_optional_metadata(in, server_version, map);
  return map;
}

const TableMap& TableMaps::add(Bytes body) {
  const auto id = WireReader(body, table_map_name).number<std::uint64_t>(table_id_size);
  if (const auto known = entries_.find(id);
      known != entries_.end() && to_text(known->second.map.body) == to_text(body)) {
    known->second.statement = statement_;
    return known->second.map;
  }
  TableMap map = TableMap::decode(body, server_version_);
  map.serial = ++decoded_;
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

void TableMaps::set_server_version(std::uint32_t version) {
  if (std::exchange(server_version_, version) == version) return;
  entries_.clear();
  memory_ = 0;
}

const TableMap& TableMaps::find(std::uint64_t id) const {
  const auto found = entries_.find(id);
  if (found != entries_.end() && found->second.statement == statement_) return found->second.map;
  throw Error(ErrorCode::damaged, cat("a row event is for table number ", id, ", which no table map names"));
}

}  // namespace binvault::binlog::rows

#include "changes/values/column_format.h"

#include <algorithm>

#include "base/text.h"
#include "changes/values/numbers.h"

namespace binvault::changes {
namespace {

using binlog::rows::ColumnType;
using binlog::rows::MappedColumn;

Value::Kind kind_of_type(ColumnType type) {
  using Kind = Value::Kind;
  using enum binlog::rows::ColumnType;
  switch (type) {
    case int8:
    case int16:
    case int24:
    case int32:
    case int64: return Kind::signed_integer;
    case bit:
    case year: return Kind::unsigned_integer;
    case float32: return Kind::float32;
    case float64: return Kind::float64;
    case decimal: return Kind::decimal;
    case date:
    case new_date: return Kind::date;
    case old_time:
    case time: return Kind::time;
    case old_datetime:
    case datetime: return Kind::datetime;
    case old_timestamp:
    case timestamp: return Kind::timestamp;
    case string:
    case varchar:
    case blob: return Kind::text;
    case geometry:
    case vector: return Kind::bytes;
    case enumeration:
    case set: return Kind::enumeration;
    case json: return Kind::json;
    case null: return Kind::null;
    case typed_array: break;
  }
  return Kind::absent;
}

const Charset* charset_of(const MappedColumn& mapped, const ColumnDefinition* defined) {
  if (mapped.collation) return Charset::of_collation(*mapped.collation);
  return defined != nullptr ? Charset::named(defined->character_set) : nullptr;
}

/// A table map has the labels in the column's character set. They stay bytes unless all of them are text.
void take_mapped_labels(const MappedColumn& mapped, const Charset& charset, ColumnFormat& format) {
  std::string scratch;
  format.charset = Charset::named("utf8mb4");
  for (const std::string& label : mapped.labels) format.labels.emplace_back(charset.to_utf8(to_bytes(label), scratch));
  if (charset.encoding != Charset::Encoding::binary) return;
  format.charset = &charset;
  format.labels.assign(mapped.labels.begin(), mapped.labels.end());
}

/// A server shows labels in utf8mb3, with `?` for what that cannot hold.
void take_defined_labels(const ColumnDefinition& defined, const Charset& charset, ColumnFormat& format) {
  using enum Charset::Encoding;
  const bool is_binary = charset.encoding == binary;
  const bool exceeds_utf8mb3 = is_binary || charset.name == "utf8mb4" || charset.name.starts_with("utf16") ||
                               charset.encoding == utf32 || charset.encoding == gb18030;
  format.charset = is_binary ? &charset : Charset::named("utf8mb4");
  for (const std::string& label : defined.labels) {
    const bool doubtful = (exceeds_utf8mb3 && label.find('?') != std::string::npos) || !is_utf8(label) ||
                          (is_binary && !is_all_ascii(label));
    format.labels.push_back(doubtful ? std::nullopt : std::optional(label));
  }
}

/// `type` is such as `float`, `double unsigned` or `float(10,2)`.
void take_float_digits(std::string_view type, ColumnFormat& format) {
  const std::size_t comma = type.find(',');
  if (comma == std::string_view::npos) {
    if (format.kind == Value::Kind::float32) format.digits = ColumnFormat::Digits::six;
  } else if (const auto scale = parse_number<std::uint8_t>(type.substr(comma + 1, type.find(')') - comma - 1))) {
    format.digits = ColumnFormat::Digits::fixed_scale;
    format.scale = *scale;
  }
}

}  // namespace

ColumnFormat ColumnFormat::of(const binlog::rows::TableMap& map, std::size_t column, const TableDefinition* definition,
                              const Charset* assumed) {
  using Kind = Value::Kind;
  using Origin = TableDefinition::Origin;
  const MappedColumn& mapped = map.described[column];
  ColumnFormat format{.type = mapped.type,
                      .kind = kind_of_type(mapped.type),
                      .length = mapped.length,
                      .scale = mapped.scale,
                      .length_size = map.columns[column].length_size};
  const bool says_all =
      definition != nullptr && definition->origin != Origin::user && definition->origin != Origin::table_map;
  const ColumnDefinition* defined = says_all ? &definition->columns[column] : nullptr;
  if (definition != nullptr && definition->columns[column].name.empty()) format.kind = Kind::absent;
  format.zero_filled = defined != nullptr && defined->type.ends_with("zerofill");
  const Charset* charset = charset_of(mapped, defined);

  if (format.kind == Kind::signed_integer) {
    if (!mapped.is_unsigned && defined == nullptr) format.lack = Lack::sign;
    if (mapped.is_unsigned.value_or(defined != nullptr && defined->is_unsigned)) format.kind = Kind::unsigned_integer;
  } else if (format.kind == Kind::float32 || format.kind == Kind::float64) {
    if (defined != nullptr) take_float_digits(defined->type, format);
  } else if (format.kind == Kind::text) {
    format.charset = charset != nullptr ? charset : assumed;
    if (format.charset == nullptr) format.lack = Lack::charset;
    if (format.charset == nullptr || format.charset->encoding == Charset::Encoding::binary) format.kind = Kind::bytes;
  } else if (format.kind == Kind::enumeration) {
    if (charset != nullptr && !mapped.labels.empty()) {
      take_mapped_labels(mapped, *charset, format);
    } else if (charset != nullptr && defined != nullptr) {
      take_defined_labels(*defined, *charset, format);
    }
    if (format.labels.empty() || std::ranges::count(format.labels, std::optional<std::string>()) > 0) {
      format.lack = Lack::labels;
    }
  }
  return format;
}

Value::Kind ColumnFormat::kind_of(Bytes stored) const {
  if (lack == Lack::sign && stored.back() >= 0x80) return Value::Kind::ambiguous_integer;
  if (kind != Value::Kind::enumeration) return kind;
  bool known = !labels.empty();
  for_each_label(little_endian(stored), [&](std::uint64_t at) { known = known && at < labels.size() && labels[at]; });
  return known ? kind : Value::Kind::unsigned_integer;
}

}  // namespace binvault::changes

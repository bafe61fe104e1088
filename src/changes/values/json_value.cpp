#include "changes/values/json_value.h"

#include <array>

#include "base/cat.h"
#include "base/wire.h"
#include "binvault/error.h"
#include "changes/values/numbers.h"
#include "changes/values/temporal.h"

namespace binvault::changes {
namespace {

constexpr std::string_view json_name = "a JSON value";

std::size_t offset_width(JsonValue::Type type) {
  return type == JsonValue::Type::large_object || type == JsonValue::Type::large_array ? 4 : 2;
}

/// Bytes behind a length, which has seven bits in each byte, lowest first.
Bytes take_json_content(WireReader& in) {
  std::uint64_t size = 0;
  for (unsigned shift = 0; shift < 35; shift += 7) {
    const auto byte = in.number<std::uint8_t>();
    size |= std::uint64_t{byte & 0x7FU} << shift;
    if (byte < 0x80) return in.take(size);
  }
  in.fail("a length is invalid");
}

/// As the inside of a JSON string. MySQL breaks the line after every 76 characters.
void write_base64(Bytes bytes, TextWriter& out) {
  constexpr std::string_view alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  for (std::size_t at = 0; at < bytes.size(); at += 3) {
    if (at > 0 && at % 57 == 0) out.put("\\n");
    const std::size_t count = std::min<std::size_t>(3, bytes.size() - at);
    const std::uint64_t bits = big_endian(bytes.subspan(at, count)) << (8 * (3 - count));
    for (std::size_t place = 0; place < 4; ++place)
      out.put(place <= count ? alphabet[bits >> (18 - 6 * place) & 63] : '=');
  }
}

void write_opaque(const JsonValue& value, TextWriter& out) {
  constexpr std::uint8_t var_string_type = 253;
  WireReader in(value.content(), json_name);
  const Value::Kind kind = value.opaque_kind();
  if (kind == Value::Kind::decimal) {
    const unsigned digits = in.number<std::uint8_t>();
    const unsigned scale = in.number<std::uint8_t>();
    return write_decimal(in.rest(), digits, scale, out);
  }
  if (value.bytes[0] == var_string_type) return write_json_string(to_text(in.rest()), out);
  out.put('"');
  if (kind == Value::Kind::bytes) {
    out.put("base64:type");
    out.put_number(unsigned{value.bytes[0]});
    out.put(':');
    write_base64(in.rest(), out);
  } else {
    write_temporal(kind, unpack_temporal(kind, in.number<std::int64_t>()), 6, out);
  }
  out.put('"');
}

void write_json_double(double number, TextWriter& out) {
  const std::size_t start = out.text().size();
  write_float(number, out);
  if (out.text().find_first_of(".e", start) == std::string_view::npos) out.put(".0");
}

void write_json_container(const JsonValue& container, TextWriter& out, unsigned depth) {
  JsonValue::check_depth(depth);
  out.put(container.is_object() ? '{' : '[');
  JsonMembers members(container);
  for (bool first = true; const auto member = members.next(); first = false) {
    if (!first) out.put(", ");
    if (container.is_object()) {
      write_json_string(member->key, out);
      out.put(": ");
    }
    write_json(member->value, out, depth + 1);
  }
  out.put(container.is_object() ? '}' : ']');
}

}  // namespace

JsonValue JsonValue::document(Bytes stored) {
  static constexpr std::array<std::uint8_t, 1> null{};
  return stored.empty() ? JsonValue{Type::literal, null} : at_start_of(Type{stored[0]}, stored.subspan(1));
}

JsonValue JsonValue::at_start_of(Type type, Bytes room) {
  using enum Type;
  WireReader in(room, json_name);
  switch (type) {
    case literal: return {type, in.take(1)};
    case int16:
    case uint16: return {type, in.take(2)};
    case int32:
    case uint32: return {type, in.take(4)};
    case int64:
    case uint64:
    case float64: return {type, in.take(8)};
    case small_object:
    case small_array: return {type, WireReader(room, json_name).take(in.number<std::uint32_t>() >> 16)};
    case large_object:
    case large_array: return {type, WireReader(room, json_name).take(in.number<std::uint64_t>() >> 32)};
    case opaque: in.take(1); [[fallthrough]];
    case string: take_json_content(in); return {type, room.first(room.size() - in.rest().size())};
  }
  in.fail(cat("it has the unknown type ", static_cast<unsigned>(type)));
}

void JsonValue::check_depth(unsigned depth) {
  if (depth < max_depth) return;
  throw Error(ErrorCode::unsupported, cat("a JSON value is nested deeper than the limit of ", max_depth));
}

Bytes JsonValue::content() const {
  WireReader in(bytes.subspan(type == Type::opaque ? 1 : 0), json_name);
  return take_json_content(in);
}

Value::Kind JsonValue::opaque_kind() const noexcept {
  using binlog::rows::ColumnType;
  switch (ColumnType{bytes[0]}) {
    case ColumnType::decimal: return Value::Kind::decimal;
    case ColumnType::date: return Value::Kind::date;
    case ColumnType::old_time: return Value::Kind::time;
    case ColumnType::old_datetime: return Value::Kind::datetime;
    case ColumnType::old_timestamp: return Value::Kind::timestamp;
    default: return Value::Kind::bytes;
  }
}

// A container has a count and a size; for an object, each key's offset and length; each value's type and offset; and
// then the keys and values.
JsonMembers::JsonMembers(const JsonValue& container) : bytes_(container.bytes), width_(offset_width(container.type)) {
  WireReader in(bytes_, json_name);
  const std::uint64_t count = little_endian(in.take(2 * width_).first(width_));
  if (container.is_object()) key_entries_ = in.take(count * (width_ + 2));
  value_entries_ = in.take(count * (width_ + 1));
  room_ = in.rest().size();
}

Bytes JsonMembers::from(std::uint64_t offset) const {
  WireReader in(bytes_, json_name);
  in.take(offset);
  return in.rest();
}

void JsonMembers::spend(std::size_t size) {
  if (size > room_) WireReader(bytes_, json_name).fail("its members overlap");
  room_ -= size;
}

std::optional<JsonMembers::Member> JsonMembers::next() {
  if (value_entries_.empty()) return std::nullopt;
  Member member;
  if (!key_entries_.empty()) {
    const Bytes entry = std::exchange(key_entries_, key_entries_.subspan(width_ + 2));
    member.key =
        WireReader(from(little_endian(entry.first(width_))), json_name).text(load<std::uint16_t>(&entry[width_]));
    spend(member.key.size());
  }
  const Bytes entry = std::exchange(value_entries_, value_entries_.subspan(width_ + 1));
  const JsonValue::Type type{entry[0]};
  const Bytes field = entry.subspan(1, width_);
  const bool inlined = JsonValue::is_inlined(type, width_ == 4);
  member.value = JsonValue::at_start_of(type, inlined ? field : from(little_endian(field)));
  if (!inlined) spend(member.value.bytes.size());
  return member;
}

bool same_json(const JsonValue& left, const JsonValue& right, unsigned depth) {
  if (!left.is_container() || !right.is_container()) {
    return left.type == right.type && to_text(left.bytes) == to_text(right.bytes);
  }
  JsonValue::check_depth(depth);
  if (left.is_object() != right.is_object()) return false;
  JsonMembers lefts(left);
  JsonMembers rights(right);
  while (true) {
    const auto one = lefts.next();
    const auto other = rights.next();
    if (!one || !other) return !one && !other;
    if (one->key != other->key || !same_json(one->value, other->value, depth + 1)) return false;
  }
}

void write_json(const JsonValue& value, TextWriter& out, unsigned depth) {
  using enum JsonValue::Type;
  switch (value.type) {
    case literal:
      if (value.bytes[0] > 2) WireReader(value.bytes, json_name).fail("a literal is unknown");
      return out.put(value.bytes[0] == 0 ? "null" : value.bytes[0] == 1 ? "true" : "false");
    case int16:
    case int32:
    case int64: return out.put_number(signed_little_endian(value.bytes));
    case uint16:
    case uint32:
    case uint64: return out.put_number(little_endian(value.bytes));
    case float64: return write_json_double(std::bit_cast<double>(little_endian(value.bytes)), out);
    case string: return write_json_string(to_text(value.content()), out);
    case opaque: return write_opaque(value, out);
    default: return write_json_container(value, out, depth);
  }
}

void write_json_string(std::string_view text, TextWriter& out) {
  constexpr std::string_view escaped = "\"\\\b\f\n\r\t";
  constexpr std::string_view letters = "\"\\bfnrt";
  out.put('"');
  while (true) {
    const auto odd = std::ranges::find_if(text, [](unsigned char c) { return c < ' ' || c == '"' || c == '\\'; });
    out.put({text.begin(), odd});
    if (odd == text.end()) return out.put('"');
    out.put('\\');
    if (const std::size_t known = escaped.find(*odd); known != std::string_view::npos) {
      out.put(letters[known]);
    } else {
      out.put(*odd < 16 ? "u000" : "u001");
      out.put("0123456789abcdef"[*odd & 15]);
    }
    text = {odd + 1, text.end()};
  }
}

}  // namespace binvault::changes

#include "changes/values/sql_text.h"

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "binvault/error.h"
#include "changes/values/column_format.h"
#include "changes/values/json_diff.h"
#include "changes/values/numbers.h"

namespace binvault::changes {
namespace {

void append_quoted(std::string_view text, char quote, std::string& out) {
  out += quote;
  for (std::size_t at = 0; (at = text.find(quote)) != std::string_view::npos; text.remove_prefix(at + 1)) {
    out.append(text.substr(0, at + 1)) += quote;
  }
  out.append(text) += quote;
}

void append_hex_literal(Bytes bytes, std::string& out) {
  constexpr std::size_t step = 1U << 16;
  out += "X'";
  for (std::size_t at = 0; at < bytes.size(); at += step)
    out += to_hex(bytes.subspan(at, std::min(step, bytes.size() - at)));
  out += '\'';
}

/// Whether UTF-8 can stand between quotes: it has no backslash, and nothing that steers a terminal or ends a line.
bool is_quotable(std::string_view text) {
  for (std::size_t at = 0; at < text.size(); ++at) {
    const auto byte = static_cast<std::uint8_t>(text[at]);
    if (byte < ' ' || byte == '\\' || byte == 0x7F) return false;
    if (byte != 0xC2 && byte != 0xE2) continue;
    const std::string_view character = text.substr(at, byte == 0xC2 ? 2 : 3);
    const auto is_in = [&](std::string_view first, std::string_view last) {
      return character >= first && character <= last;
    };
    if (is_in("\xC2\x80", "\xC2\x9F") || is_in("\xE2\x80\xA8", "\xE2\x80\xAE") ||
        is_in("\xE2\x81\xA6", "\xE2\x81\xA9")) {
      return false;
    }
  }
  return is_utf8(text);
}

/// A literal with exactly these bytes, or with the same ASCII. Going through Unicode would merge some characters.
void append_string_literal(Bytes bytes, const Charset& charset, std::string& out) {
  const std::string_view text = to_text(bytes);
  const bool plain = charset.extends_ascii() && is_all_ascii(text);
  const bool quotable = (plain || charset.encoding == Charset::Encoding::utf8) && is_quotable(text);
  // MySQL 5.7 knows utf8mb3 by another name, and all of it is valid as utf8mb4.
  if (!plain || !quotable) out.append("_").append(charset.name == "utf8mb3" ? "utf8mb4" : charset.name) += ' ';
  quotable ? append_quoted(text, '\'', out) : append_hex_literal(bytes, out);
}

void append_utf8_literal(std::string_view text, std::string& out) {
  static const Charset& utf8 = *Charset::named("utf8mb4");
  append_string_literal(to_bytes(text), utf8, out);
}

/// The exponent makes it a DOUBLE and not a DECIMAL.
void append_double_literal(double number, std::string& out) {
  std::string scratch;
  TextWriter text(scratch);
  write_float(number, text);
  out.append(text.text()).append(text.text().find('e') == std::string_view::npos ? "e0" : "");
}

/// Writes JSON values. MySQL's parser would lose the types of some, and the last digit of a double, so a document that
/// has any of those is built by functions.
class JsonSql {
 public:
  explicit JsonSql(std::string& out) : out_(out) {}

  [[nodiscard]] bool exact() const noexcept { return exact_; }

  void document(const JsonValue& value) {
    const bool parsed = survives_text(value, 0);
    if (!parsed && value.is_container()) return build(value);
    out_ += "CAST(";
    parsed ? append_utf8_literal(text_of(value), out_) : build(value);
    out_ += " AS JSON)";
  }

  void diff(std::string_view column, Bytes stored) {
    using Action = JsonEdit::Action;
    const std::vector<JsonEdit> edits = read_json_diff(stored);
    const auto function_of = [](const JsonEdit& edit) -> std::string_view {
      if (edit.action == Action::insert) return edit.path.ends_with(']') ? "JSON_ARRAY_INSERT(" : "JSON_INSERT(";
      return edit.action == Action::replace ? "JSON_REPLACE(" : "JSON_REMOVE(";
    };
    const auto ends_call = [&](std::size_t at) {
      return at + 1 == edits.size() || function_of(edits[at + 1]) != function_of(edits[at]);
    };
    for (std::size_t at = edits.size(); at-- > 0;) out_ += ends_call(at) ? function_of(edits[at]) : "";
    append_sql_name(column, out_);
    for (std::size_t at = 0; at < edits.size(); ++at) {
      out_ += ", ";
      append_utf8_literal(edits[at].path, out_);
      if (edits[at].action != Action::remove) {
        out_ += ", ";
        document(edits[at].value);
      }
      if (ends_call(at)) out_ += ')';
    }
  }

 private:
  static bool survives_text(const JsonValue& value, unsigned depth) {
    using enum JsonValue::Type;
    if (!value.is_container()) {
      return value.type == literal || value.type == string || value.type == int16 || value.type == int32 ||
             (value.type == int64 && little_endian(value.bytes) >> 32 != 0);
    }
    JsonValue::check_depth(depth);
    for (JsonMembers members(value); const auto member = members.next();) {
      if (!survives_text(member->value, depth + 1)) return false;
    }
    return true;
  }

  std::string_view text_of(const JsonValue& value) {
    TextWriter text(scratch_);
    write_json(value, text);
    return text.text();
  }

  void build(const JsonValue& value, unsigned depth = 0) {
    using enum JsonValue::Type;
    switch (value.type) {
      case literal:
      case int16:
      case int32: out_ += text_of(value); return;
      case int64: out_.append("CAST(").append(text_of(value)).append(" AS SIGNED)"); return;
      case uint16:
      case uint32:
      case uint64: out_.append("CAST(").append(text_of(value)).append(" AS UNSIGNED)"); return;
      case float64: return append_double_literal(std::bit_cast<double>(little_endian(value.bytes)), out_);
      case string: return append_utf8_literal(to_text(value.content()), out_);
      case opaque: return build_opaque(value);
      default: break;
    }
    JsonValue::check_depth(depth);
    out_ += value.is_object() ? "JSON_OBJECT(" : "JSON_ARRAY(";
    std::string_view separator;
    for (JsonMembers members(value); const auto member = members.next();) {
      out_ += std::exchange(separator, ", ");
      if (value.is_object()) {
        append_utf8_literal(member->key, out_);
        out_ += ", ";
      }
      build(member->value, depth + 1);
    }
    out_ += ')';
  }

  void build_opaque(const JsonValue& value) {
    const std::string_view text = text_of(value);
    const Value::Kind kind = value.opaque_kind();
    const std::string_view unquoted = text.substr(1, text.size() - 2);
    if (kind == Value::Kind::decimal) {
      out_ += cat("CAST(", text, " AS DECIMAL(65, ", unsigned{value.content()[1]}, "))");
    } else if (kind != Value::Kind::bytes) {
      const char* type = kind == Value::Kind::date ? "DATE" : kind == Value::Kind::time ? "TIME(6)" : "DATETIME(6)";
      out_ += cat("CAST('", unquoted, "' AS ", type, ')');
    } else if (binlog::rows::ColumnType{value.bytes[0]} == binlog::rows::ColumnType::varchar) {
      append_hex_literal(value.content(), out_);
    } else {
      exact_ = false;
      out_ += "CAST(";
      append_utf8_literal(text, out_);
      out_ += " AS JSON)";
    }
  }

  std::string& out_;
  std::string scratch_;
  bool exact_ = true;
};

/// Labels read better than the number, but are taken for it only where no other number has the same text.
void append_enumeration(const Value& value, std::string& out) {
  const ColumnFormat& format = ColumnFormat::of(value);
  const std::uint64_t number = value.as_unsigned();
  bool plain = number != 0;
  format.for_each_label(number, [&](std::uint64_t at) {
    const std::string label = format.labels[at].value_or("");
    const auto is_like = [&](const auto& other) {
      return !other || !is_all_ascii(*other) || lower_case(*other) == lower_case(label);
    };
    plain = plain && !label.empty() && format.labels.size() <= 64 && is_all_ascii(label) && is_quotable(label) &&
            std::ranges::count_if(format.labels, is_like) == 1;
  });
  std::string scratch;
  plain ? append_quoted(to_text(value.bytes(scratch)), '\'', out) : void(out += std::to_string(number));
}

[[noreturn]] void reject_unknown(std::string_view what, std::string_view column) {
  throw Error(ErrorCode::not_found, cat(what, " of column ", printable(column), " is not known"),
              "a definition has it: see --schema-from");
}

}  // namespace

void append_sql_name(std::string_view name, std::string& out) { append_quoted(name, '`', out); }

bool append_sql_value(std::string_view column, const Value& value, std::string& out) {
  using enum Value::Kind;
  std::string scratch;
  switch (value.kind()) {
    case absent: reject_unknown("the value", column);
    case ambiguous_integer: reject_unknown("the sign", column);
    case null: out += "NULL"; break;
    case signed_integer:
    case unsigned_integer:
    case decimal: out += value.text(scratch).value_or(""); break;
    case float32:
    case float64: append_double_literal(value.as_double(), out); break;
    case date:
    case time:
    case datetime:
    case timestamp: append_quoted(value.text(scratch).value_or(""), '\'', out); break;
    case text: append_string_literal(value.bytes(scratch), *ColumnFormat::of(value).charset, out); break;
    case bytes: append_hex_literal(value.bytes(scratch), out); break;
    case enumeration: append_enumeration(value, out); break;
    case json:
    case json_diff: {
      JsonSql writer(out);
      const Bytes stored = ColumnFormat::stored(value);
      value.kind() == json ? writer.document(JsonValue::document(stored)) : writer.diff(column, stored);
      return writer.exact();
    }
  }
  return true;
}

void append_sql_key_match(std::string_view column, const Value& value, std::string& out) {
  if (value.kind() != Value::Kind::text && value.kind() != Value::Kind::bytes)
    return append_sql_match(column, value, out);
  const ColumnFormat& format = ColumnFormat::of(value);
  // The log leaves out the padding, and whether that is zeros or spaces depends on the character set.
  if (format.type == binlog::rows::ColumnType::string && format.charset == nullptr)
    reject_unknown("the character set", column);
  append_sql_name(column, out);
  out += " = ";
  append_sql_value(column, value, out);
}

void append_sql_match(std::string_view column, const Value& value, std::string& out) {
  using binlog::rows::ColumnType;
  const ColumnFormat& format = ColumnFormat::of(value);
  const auto around_name = [&](std::string_view before, std::string_view after) {
    out += before;
    append_sql_name(column, out);
    out += after;
  };
  std::string scratch;
  if (value.kind() == Value::Kind::null) return around_name("", " IS NULL");
  if (value.kind() == Value::Kind::json_diff) reject_unknown("the value", column);
  if (format.type == ColumnType::string && format.charset == nullptr) reject_unknown("the character set", column);

  if (format.type == ColumnType::vector) {
    around_name("HEX(", ") = HEX(");
  } else if (format.type == ColumnType::geometry || format.type == ColumnType::json) {
    around_name("CAST(", " AS BINARY) = CAST(");
  } else if (format.kind == Value::Kind::text || format.kind == Value::Kind::bytes) {
    around_name("", " = CAST(");
  } else if (format.kind == Value::Kind::enumeration || format.type == ColumnType::bit) {
    // Only the cast makes the highest of 64 bits count as such.
    return format.length * (format.type == ColumnType::bit ? 1 : 8) == 64
               ? around_name("CAST(", cat(" AS UNSIGNED) = ", value.as_unsigned()))
               : around_name("", cat(" = ", value.as_unsigned()));
  } else {
    around_name("", " = ");
    append_sql_value(column, value, out);
    return;
  }
  append_sql_value(column, value, out);
  out += format.type == ColumnType::vector ? ")" : " AS BINARY)";
}

}  // namespace binvault::changes

#include "binvault/value.h"

#include "base/cat.h"
#include "binvault/error.h"
#include "changes/values/column_format.h"
#include "changes/values/json_diff.h"
#include "changes/values/numbers.h"
#include "changes/values/temporal.h"

namespace binvault {
namespace {

[[noreturn]] void reject_kind(std::string_view what) {
  throw Error(ErrorCode::invalid_argument, cat("the value is not ", what));
}

[[gnu::always_inline]] inline void require_kind(bool fits, std::string_view what) {
  if (!fits) reject_kind(what);
}

/// The DECIMAL that `out` holds, with as many digits before the point as its column has.
std::string_view fill_with_zeros(changes::TextWriter& out, const changes::ColumnFormat& format) {
  const std::string digits(out.text());
  const std::size_t width = std::max(format.length, std::uint16_t(format.scale + 1)) + (format.scale > 0 ? 1U : 0U);
  out.put_digits(0, width - std::min(width, digits.size()));
  out.put(digits);
  return out.text().substr(digits.size());
}

void write_column_float(double number, const changes::ColumnFormat& format, changes::TextWriter& out) {
  using enum changes::ColumnFormat::Digits;
  if (format.digits == fixed_scale) return changes::write_fixed(number, format.scale, out);
  if (format.digits == six) return changes::write_float(changes::round_to_six_digits(number), out);
  if (format.kind == Value::Kind::float32) return changes::write_float(static_cast<float>(number), out);
  changes::write_float(number, out);
}

}  // namespace

std::int64_t Value::as_signed() const {
  require_kind(kind_ == Kind::signed_integer || kind_ == Kind::ambiguous_integer, "a signed integer");
  return changes::signed_little_endian(stored_);
}

std::uint64_t Value::as_unsigned() const {
  using binlog::rows::ColumnType;
  require_kind(kind_ == Kind::unsigned_integer || kind_ == Kind::ambiguous_integer || kind_ == Kind::enumeration,
               "an unsigned integer");
  if (format_->type == ColumnType::bit) return changes::big_endian(stored_);
  const std::uint64_t number = changes::little_endian(stored_);
  return format_->type == ColumnType::year && number != 0 ? 1900 + number : number;
}

double Value::as_double() const {
  require_kind(kind_ == Kind::float32 || kind_ == Kind::float64, "a floating-point number");
  if (kind_ == Kind::float32) return std::bit_cast<float>(load<std::uint32_t>(stored_.data()));
  return std::bit_cast<double>(load<std::uint64_t>(stored_.data()));
}

DateTime Value::as_date_time() const {
  require_kind(kind_ >= Kind::date && kind_ <= Kind::timestamp, "a date or a time");
  return changes::decode_temporal(format_->type, stored_);
}

std::optional<std::string_view> Value::text(std::string& scratch) const {
  changes::TextWriter out(scratch);
  switch (kind_) {
    case Kind::absent:
    case Kind::null:
    case Kind::ambiguous_integer:
    case Kind::bytes: return std::nullopt;
    case Kind::text: return format_->charset->to_utf8(stored_, scratch);
    case Kind::enumeration:
      if (format_->charset->encoding == changes::Charset::Encoding::binary) return std::nullopt;
      return to_text(bytes(scratch));
    case Kind::signed_integer: out.put_number(as_signed()); break;
    case Kind::unsigned_integer: out.put_number(as_unsigned()); break;
    case Kind::float32:
    case Kind::float64: write_column_float(as_double(), *format_, out); break;
    case Kind::decimal:
      changes::write_decimal(stored_, format_->length, format_->scale, out);
      if (format_->zero_filled) return fill_with_zeros(out, *format_);
      break;
    case Kind::date:
    case Kind::time:
    case Kind::datetime:
    case Kind::timestamp: changes::write_temporal(kind_, as_date_time(), format_->scale, out); break;
    case Kind::json:
    case Kind::json_diff:
      kind_ == Kind::json ? write_json(changes::JsonValue::document(stored_), out) : write_json_diff(stored_, out);
      if (!changes::is_utf8(out.text())) return std::nullopt;
      break;
  }
  return out.text();
}

Bytes Value::bytes(std::string& scratch) const {
  changes::TextWriter out(scratch);
  if (kind_ == Kind::enumeration) {
    // As in MySQL, no comma follows an empty label that comes first.
    format_->for_each_label(changes::little_endian(stored_), [&](std::uint64_t at) {
      if (!out.text().empty()) out.put(',');
      out.put(*format_->labels[at]);  // NOLINT(bugprone-unchecked-optional-access): the kind says that it is known.
    });
    return to_bytes(out.text());
  }
  // The log leaves out the zeros at the end of a BINARY.
  const bool padded =
      kind_ == Kind::bytes && format_->type == binlog::rows::ColumnType::string && format_->charset != nullptr;
  if (!padded || stored_.size() >= format_->length) return stored_;
  scratch.assign(to_text(stored_)).resize(format_->length);
  return to_bytes(scratch);
}

bool Value::same_as(const Value& other) const {
  if (kind_ != other.kind_) return false;
  if (to_text(stored_) == to_text(other.stored_)) return true;
  return kind_ == Kind::json &&
         same_json(changes::JsonValue::document(stored_), changes::JsonValue::document(other.stored_));
}

}  // namespace binvault

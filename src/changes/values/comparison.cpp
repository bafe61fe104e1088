#include "changes/values/comparison.h"

#include <array>
#include <cmath>
#include <nlohmann/json.hpp>
#include <set>

#include "base/cat.h"
#include "base/text.h"
#include "binvault/error.h"
#include "changes/values/numbers.h"
#include "changes/values/temporal.h"

namespace binvault {
namespace changes {
namespace {

std::optional<std::string> bytes_of_hex(std::string_view text) {
  if (!text.starts_with("0x")) return std::nullopt;
  std::string bytes(text.size() / 2 - 1, '\0');
  if (!from_hex(text.substr(2), {reinterpret_cast<std::uint8_t*>(bytes.data()), bytes.size()})) return std::nullopt;
  return bytes;
}

template <class Float>
std::optional<double> parse_float(std::string_view text) {
  Float number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc{} || end != text.data() + text.size() || !std::isfinite(number)) return std::nullopt;
  return number;
}

std::set<std::string_view> members_of(std::string_view list) {
  std::set<std::string_view> members;
  while (!list.empty()) {
    const std::size_t size = std::min(list.find(','), list.size());
    members.insert(list.substr(0, size));
    list.remove_prefix(std::min(size + 1, list.size()));
  }
  return members;
}

/// One spelling for equal documents: keys in order, no spaces, and whole numbers without a point.
std::optional<std::string> canonical_json(std::string_view text) {
  using Json = nlohmann::json;
  bool too_deep = false;
  const auto settle = [&too_deep](int depth, Json::parse_event_t, Json& value) {
    too_deep |= depth > 100;
    const double number = value.is_number_float() ? value.get<double>() : 0.5;
    if (std::trunc(number) == number && std::abs(number) < 0x1p63) value = static_cast<std::int64_t>(number);
    return !too_deep;
  };
  const Json parsed = Json::parse(text, settle, false);
  return parsed.is_discarded() || too_deep ? std::nullopt : std::optional(parsed.dump());
}

/// Whether a string reads the same in all character sets in which it can be ordinary text.
bool is_plain_ascii(std::string_view text) { return is_all_ascii(text) && text.find('\0') == std::string_view::npos; }

}  // namespace

TypedCondition::TypedCondition(const Condition& condition, const ColumnFormat& format)
    : condition_(condition), operand_(condition.value.value_or("")) {
  if (condition.value) {
    read_operand(format);
  } else if (is_ordering()) {
    throw Error(ErrorCode::invalid_argument, "NULL can only be compared with = and !=");
  }
}

void TypedCondition::read_operand(const ColumnFormat& format) {
  using enum Value::Kind;
  const auto require = [this](bool fits, std::string_view what) {
    if (fits) return;
    throw Error(ErrorCode::invalid_argument, cat("column ", printable(condition_.column), " holds ", what, ", and '",
                                                 printable(operand_), "' is none"));
  };
  switch (format.kind) {
    case signed_integer:
    case unsigned_integer:
    case decimal:
      require(DecimalText::parse(operand_).has_value(), "numbers");
      integer_ = parse_number<std::int64_t>(operand_);
      break;
    case float32:
    case float64: {
      // Rounded as the column rounds, so that 0.1 finds a FLOAT that was set to 0.1.
      auto number = format.kind == float32 ? parse_float<float>(operand_) : std::nullopt;
      if (!number) number = parse_float<double>(operand_);
      require(number.has_value(), "numbers");
      float_ = number.value_or(0);
      break;
    }
    case date:
    case time:
    case datetime:
    case timestamp: {
      const auto parsed = parse_temporal(format.kind, operand_);
      require(parsed.has_value(), format.kind == time ? "times such as 13:05:00" : "dates such as 2026-03-01 13:05:00");
      time_ = parsed.value_or(DateTime{});
      break;
    }
    case json:
      if (is_ordering()) throw Error(ErrorCode::invalid_argument, "JSON can only be compared with = and !=");
      require(is_utf8(operand_), "JSON");
      operand_ = canonical_json(operand_).value_or(nlohmann::json(operand_).dump());
      break;
    case enumeration: return read_labels(format);
    default: operand_bytes_ = bytes_of_hex(operand_); break;
  }
}

void TypedCondition::read_labels(const ColumnFormat& format) {
  const auto is_label = [&format](std::string_view text) {
    return std::ranges::count(format.labels, std::optional(std::string(text))) > 0;
  };
  const bool is_set = format.type == binlog::rows::ColumnType::set;
  if (operand_.empty() || (is_set ? std::ranges::all_of(members_of(operand_), is_label) : is_label(operand_))) return;
  label_number_ = parse_number(operand_);
  if (label_number_ || is_ordering() || format.lack == ColumnFormat::Lack::labels) return;
  std::string labels;
  for (const auto& label : format.labels) labels += cat(labels.empty() ? "" : ", ", label.value_or(""));
  throw Error(ErrorCode::invalid_argument,
              cat("column ", printable(condition_.column), " has no label '", printable(operand_), '\''),
              "its labels are " + printable(labels));
}

bool TypedCondition::is_ordering() const noexcept { return condition_.comparison > Condition::Comparison::not_equal; }

Truth TypedCondition::holds(std::partial_ordering order) const noexcept {
  const std::array results{std::is_eq(order),   std::is_neq(order), std::is_lt(order),
                           std::is_lteq(order), std::is_gt(order),  std::is_gteq(order)};
  return results[static_cast<std::size_t>(condition_.comparison)] ? Truth::yes : Truth::no;
}

Truth TypedCondition::judge(const Value& value) {
  using enum Value::Kind;
  if (value.kind() == absent) return Truth::unknown;
  if (!condition_.value)
    return holds(value.kind() == null ? std::partial_ordering::equivalent : std::partial_ordering::unordered);
  if (value.kind() == null) return Truth::no;
  if (ColumnFormat::of(value).kind == enumeration) return judge_labels(value);
  switch (value.kind()) {
    case signed_integer: return judge_integer(value.as_signed());
    case unsigned_integer: {
      const std::uint64_t number = value.as_unsigned();
      return number <= INT64_MAX ? judge_integer(static_cast<std::int64_t>(number))
                                 : judge_number(std::to_string(number));
    }
    case ambiguous_integer: {
      const Truth if_signed = judge_integer(value.as_signed());
      return if_signed == judge_number(std::to_string(value.as_unsigned())) ? if_signed : Truth::unknown;
    }
    case decimal: return judge_number(value.text(scratch_).value_or(""));
    case float32:
    case float64: return judge_float(value);
    case date:
    case time:
    case datetime:
    case timestamp: return holds(compare_temporal(value.as_date_time(), time_));
    case text:
      if (const auto converted = value.text(scratch_)) return holds(*converted <=> std::string_view(operand_));
      return judge_bytes(value);
    case bytes: return judge_bytes(value);
    case json: return judge_json(value);
    default: return Truth::unknown;
  }
}

Truth TypedCondition::judge_number(std::string_view number) const {
  return holds(
      DecimalText::parse(number).value_or(DecimalText{}).compare(DecimalText::parse(operand_).value_or(DecimalText{})));
}

Truth TypedCondition::judge_integer(std::int64_t number) const {
  return integer_ ? holds(number <=> *integer_) : judge_number(std::to_string(number));
}

/// A value is also equal to the number that it is shown as.
Truth TypedCondition::judge_float(const Value& value) {
  const std::partial_ordering order = value.as_double() <=> float_;
  if (std::is_eq(order) || ColumnFormat::of(value).digits != ColumnFormat::Digits::six) return holds(order);
  const bool shown_so = parse_float<float>(value.text(scratch_).value_or("")) == float_;
  return holds(shown_so ? std::partial_ordering::equivalent : order);
}

Truth TypedCondition::judge_bytes(const Value& value) {
  const std::string_view bytes = to_text(value.bytes(scratch_));
  if (operand_bytes_) return holds(bytes <=> std::string_view(*operand_bytes_));
  const bool may_be_text =
      value.kind() == Value::Kind::text || ColumnFormat::of(value).lack == ColumnFormat::Lack::charset;
  if (may_be_text && bytes != operand_) {
    // A character beyond ASCII is equal to none of ASCII. Nothing more can be said without the character set.
    const bool differs =
        bytes.find('\0') == std::string_view::npos && (is_plain_ascii(bytes) || is_plain_ascii(operand_));
    if (!differs || (is_ordering() && !(is_plain_ascii(bytes) && is_plain_ascii(operand_)))) return Truth::unknown;
  }
  return holds(bytes <=> std::string_view(operand_));
}

Truth TypedCondition::judge_labels(const Value& value) {
  if (label_number_) return holds(value.as_unsigned() <=> *label_number_);
  if (value.kind() != Value::Kind::enumeration) return Truth::unknown;
  const std::string_view labels = to_text(value.bytes(scratch_));
  if (is_ordering() || ColumnFormat::of(value).type != binlog::rows::ColumnType::set)
    return holds(labels <=> std::string_view(operand_));
  return holds(members_of(labels) == members_of(operand_) ? std::partial_ordering::equivalent
                                                          : std::partial_ordering::unordered);
}

Truth TypedCondition::judge_json(const Value& value) {
  const auto text = value.text(scratch_);
  const auto document = text ? canonical_json(*text) : std::nullopt;
  return document ? holds(*document <=> operand_) : Truth::unknown;
}

}  // namespace changes

Condition Condition::parse(std::string_view text) {
  using enum Comparison;
  static constexpr std::array<std::pair<std::string_view, Comparison>, 8> signs{{{"!=", not_equal},
                                                                                 {"<>", not_equal},
                                                                                 {"<=", less_or_equal},
                                                                                 {">=", greater_or_equal},
                                                                                 {"==", equal},
                                                                                 {"=", equal},
                                                                                 {"<", less},
                                                                                 {">", greater}}};
  const auto is_between = [](std::string_view word, char quote) {
    return word.size() >= 2 && word.front() == quote && word.back() == quote;
  };
  const std::size_t at = text.find_first_of("!<=>", text.starts_with('`') ? text.find('`', 1) : 0);
  for (const auto& [sign, comparison] : signs) {
    if (at == std::string_view::npos || !text.substr(at).starts_with(sign)) continue;
    std::string_view column = trim(text.substr(0, at));
    if (is_between(column, '`')) column = column.substr(1, column.size() - 2);
    if (column.empty()) break;
    const std::string_view value = trim(text.substr(at + sign.size()));
    Condition condition{std::string(column), comparison};
    if (lower_case(value) != "null")
      condition.value = is_between(value, '\'') ? value.substr(1, value.size() - 2) : value;
    if (condition.value || comparison <= not_equal) return condition;
    throw Error(ErrorCode::invalid_argument, "NULL can only be compared with = and !=");
  }
  throw Error(ErrorCode::invalid_argument, cat('\'', printable(text), "' is not a condition"),
              "write a column, one of = != < <= > >=, and a value, as in id=4711");
}

}  // namespace binvault

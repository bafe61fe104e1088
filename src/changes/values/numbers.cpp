#include "changes/values/numbers.h"

#include <array>
#include <cmath>

#include "base/wire.h"
#include "binvault/error.h"

namespace binvault::changes {
namespace {

/// A DECIMAL is big-endian groups of up to nine digits. Its first bit is flipped, and all bits of a negative one.
class DigitGroups {
 public:
  explicit DigitGroups(Bytes stored) : in_(stored, "a DECIMAL"), negative_(!stored.empty() && stored[0] < 0x80) {}

  [[nodiscard]] bool negative() const noexcept { return negative_; }
  [[nodiscard]] bool at_end() const noexcept { return in_.at_end(); }

  std::uint32_t next(unsigned digits) {
    static constexpr std::array<std::uint32_t, 10> limits{1,      10,      100,      1000,      10000,
                                                          100000, 1000000, 10000000, 100000000, 1000000000};
    std::uint32_t group = 0;
    for (const std::uint8_t byte : in_.take(std::min((digits + 1) / 2, 4U))) {
      group = group << 8 | (byte ^ (negative_ ? 0xFFU : 0U) ^ std::exchange(first_bit_, 0U));
    }
    if (group >= limits[digits]) in_.fail("a digit is out of range");
    return group;
  }

 private:
  WireReader in_;
  bool negative_;
  unsigned first_bit_ = 0x80;
};

template <class Float>
void write_shortest(Float number, TextWriter& out) {
  constexpr int most_plain_digits = 15;
  if (!std::isfinite(number)) throw Error(ErrorCode::damaged, "a floating-point value is not a number");
  if (std::signbit(number)) out.put('-');
  std::array<char, 32> text;  // NOLINT(cppcoreguidelines-pro-type-member-init)
  char* const end = std::to_chars(text.begin(), text.end(), std::abs(number), std::chars_format::scientific).ptr;
  char* const e = end[-4] == 'e' ? end - 4 : end - 5;
  int exponent = 0;
  std::from_chars(e + (e[1] == '+' ? 2 : 1), end, exponent);

  const std::string_view mantissa(text.data(), e);
  const std::string_view later = mantissa.substr(std::min<std::size_t>(2, mantissa.size()));  // After the first digit.
  const auto places = static_cast<std::size_t>(std::abs(exponent));
  if (exponent < -most_plain_digits || (exponent >= most_plain_digits && places >= later.size())) {
    out.put(mantissa);
    out.put('e');
    return out.put_number(exponent);
  }
  if (exponent < 0) {
    out.put("0.");
    out.put_digits(0, places - 1);
    out.put(mantissa[0]);
    return out.put(later);
  }
  out.put(mantissa[0]);
  out.put(later.substr(0, places));
  if (places >= later.size()) return out.put_digits(0, places - later.size());
  out.put('.');
  out.put(later.substr(places));
}

}  // namespace

void write_decimal(Bytes stored, unsigned digits, unsigned scale, TextWriter& out) {
  if (scale > digits) throw Error(ErrorCode::damaged, "a DECIMAL has more decimals than digits");
  DigitGroups groups(stored);
  if (groups.negative()) out.put('-');
  bool begun = false;
  for (unsigned left = digits - scale; left > 0;) {
    const unsigned count = (left - 1) % 9 + 1;
    const std::uint32_t group = groups.next(count);
    left -= count;
    if (begun) {
      out.put_digits(group, count);
    } else if (group != 0) {
      out.put_number(group);
      begun = true;
    }
  }
  if (!begun) out.put('0');
  if (scale > 0) out.put('.');
  for (unsigned left = scale; left > 0;) {
    const unsigned count = std::min(left, 9U);
    out.put_digits(groups.next(count), count);
    left -= count;
  }
  if (!groups.at_end()) throw Error(ErrorCode::damaged, "a DECIMAL is longer than its digits");
}

void write_float(float number, TextWriter& out) { write_shortest(number, out); }
void write_float(double number, TextWriter& out) { write_shortest(number, out); }

double round_to_six_digits(double number) {
  std::array<char, 32> text{};
  const char* end = std::to_chars(text.begin(), text.end(), number, std::chars_format::scientific, 5).ptr;
  std::from_chars(text.data(), end, number);
  return number;
}

void write_fixed(double number, unsigned decimals, TextWriter& out) {
  if (!std::isfinite(number)) throw Error(ErrorCode::damaged, "a floating-point value is not a number");
  std::array<char, 32> text{};
  char* const end = std::to_chars(text.begin(), text.end(), std::abs(number), std::chars_format::scientific).ptr;
  char* const e = std::find(text.data(), end, 'e');
  int exponent = 0;
  std::from_chars(e + (e[1] == '+' ? 2 : 1), end, exponent);
  const std::string_view digits(text.data(), std::remove(text.data(), e, '.'));
  const int last_place = -static_cast<int>(decimals);
  if (exponent - std::ssize(digits) + 1 < last_place) {
    const std::size_t longest = 32 + decimals;  // It has a fraction, and so fewer than 17 digits before the point.
    char* const start = out.room(longest);
    return out.advance_to(std::to_chars(start, start + longest, number, std::chars_format::fixed, -last_place).ptr);
  }
  // MySQL pads the shortest digits with zeros, where printf would go on with those of the binary fraction.
  if (std::signbit(number)) out.put('-');
  for (int place = std::max(exponent, 0); place >= last_place; --place) {
    if (place == -1) out.put('.');
    const int at = exponent - place;
    out.put(at >= 0 && at < std::ssize(digits) ? digits[static_cast<std::size_t>(at)] : '0');
  }
}

std::optional<DecimalText> DecimalText::parse(std::string_view text) {
  const auto is_digit = [](char c) { return c >= '0' && c <= '9'; };
  const bool minus = text.starts_with('-');
  if (minus || text.starts_with('+')) text.remove_prefix(1);
  const auto point = static_cast<std::size_t>(std::ranges::find_if_not(text, is_digit) - text.begin());
  DecimalText number{.whole = text.substr(0, point)};
  if (point < text.size()) {
    number.fraction = text.substr(point + 1);
    if (text[point] != '.' || !std::ranges::all_of(number.fraction, is_digit)) return std::nullopt;
  }
  if (number.whole.empty() && number.fraction.empty()) return std::nullopt;
  while (number.whole.starts_with('0')) number.whole.remove_prefix(1);
  while (number.fraction.ends_with('0')) number.fraction.remove_suffix(1);
  number.negative = minus && !(number.whole.empty() && number.fraction.empty());
  return number;
}

std::strong_ordering DecimalText::compare(const DecimalText& other) const noexcept {
  if (negative != other.negative) return other.negative <=> negative;
  const DecimalText& left = negative ? other : *this;
  const DecimalText& right = negative ? *this : other;
  if (left.whole.size() != right.whole.size()) return left.whole.size() <=> right.whole.size();
  const int order = left.whole.compare(right.whole);
  return (order != 0 ? order : left.fraction.compare(right.fraction)) <=> 0;
}

}  // namespace binvault::changes

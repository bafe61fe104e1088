#include "changes/values/temporal.h"

#include <array>
#include <chrono>
#include <tuple>

#include "binvault/error.h"
#include "changes/values/numbers.h"

namespace binvault::changes {
namespace {

constexpr std::array<std::uint32_t, 7> microseconds_per_unit{1000000, 100000, 10000, 1000, 100, 10, 1};  // By scale.

std::uint64_t magnitude_of(std::int64_t number) {
  return number < 0 ? 0 - static_cast<std::uint64_t>(number) : static_cast<std::uint64_t>(number);
}

/// Takes the last digit of `number` in this base.
std::uint32_t take_field(std::uint64_t& number, std::uint32_t base) {
  return static_cast<std::uint32_t>(std::exchange(number, number / base) % base);
}

bool is_in_range(const DateTime& time, bool is_duration) {
  return time.year <= 9999 && time.month <= 12 && time.day <= 31 && time.hour <= (is_duration ? 838U : 23U) &&
         time.minute <= 59 && time.second <= 59 && time.microsecond <= 999999 && (is_duration || !time.negative);
}

DateTime in_range(const DateTime& time, bool is_duration = false) {
  if (!is_in_range(time, is_duration)) throw Error(ErrorCode::damaged, "a date or a time is out of range");
  return time;
}

/// Before MySQL 5.6, the fields were the decimal digits of one number.
DateTime from_decimal_digits(std::int64_t number, bool is_duration) {
  std::uint64_t rest = magnitude_of(number);
  DateTime time{.negative = number < 0};
  time.second = take_field(rest, 100);
  time.minute = take_field(rest, 100);
  time.hour = take_field(rest, is_duration ? 1000 : 100);
  time.day = take_field(rest, 100);
  time.month = take_field(rest, 100);
  time.year = take_field(rest, UINT32_MAX);
  return in_range(time, is_duration);
}

DateTime from_unix_time(std::uint64_t seconds, std::uint64_t microseconds) {
  DateTime time{.microsecond = static_cast<std::uint32_t>(microseconds)};
  if (seconds == 0) return in_range(time);  // The zero date.
  time.second = take_field(seconds, 60);
  time.minute = take_field(seconds, 60);
  time.hour = take_field(seconds, 24);
  const std::chrono::year_month_day date{std::chrono::sys_days(std::chrono::days(seconds))};
  time.year = static_cast<std::uint32_t>(int{date.year()});
  time.month = unsigned{date.month()};
  time.day = unsigned{date.day()};
  return in_range(time);
}

DateTime from_bit_fields(bool negative, std::uint64_t fields, std::uint64_t microseconds, bool is_duration) {
  DateTime time{.negative = negative, .microsecond = static_cast<std::uint32_t>(microseconds)};
  time.second = take_field(fields, 64);
  time.minute = take_field(fields, 64);
  time.hour = take_field(fields, is_duration ? UINT32_MAX : 32);
  time.day = take_field(fields, 32);
  time.month = take_field(fields, 13);
  time.year = take_field(fields, UINT32_MAX);
  return in_range(time, is_duration);
}

/// Each byte of a fraction holds two more digits.
std::uint64_t microseconds_of(std::uint64_t fraction, std::size_t bytes) {
  return fraction * microseconds_per_unit[2 * bytes];
}

/// The fields and their fraction are one big-endian number, whose first bit is flipped.
DateTime from_stored_fields(Bytes stored, std::size_t fields_size, bool is_duration) {
  const auto number = static_cast<std::int64_t>(big_endian(stored) - (std::uint64_t{1} << (8 * stored.size() - 1)));
  const std::size_t fraction_size = stored.size() - fields_size;
  std::uint64_t fields = magnitude_of(number);
  const std::uint32_t fraction = take_field(fields, 1U << (8 * fraction_size));
  return from_bit_fields(number < 0, fields, microseconds_of(fraction, fraction_size), is_duration);
}

class FieldParser {
 public:
  explicit FieldParser(std::string_view text) : rest_(text) {}

  [[nodiscard]] bool at_end() const noexcept { return rest_.empty(); }
  bool accept(char c) {
    if (!rest_.starts_with(c)) return false;
    rest_.remove_prefix(1);
    return true;
  }
  /// Reads up to `most` digits, and returns their count.
  std::size_t number(std::uint32_t& field, std::size_t most) {
    const char* end = std::from_chars(rest_.data(), rest_.data() + std::min(most, rest_.size()), field).ptr;
    const auto count = static_cast<std::size_t>(end - rest_.data());
    rest_.remove_prefix(count);
    return count;
  }
  bool date(DateTime& time) {
    return number(time.year, 4) == 4 && accept('-') && number(time.month, 2) > 0 && accept('-') &&
           number(time.day, 2) > 0;
  }
  bool clock(DateTime& time) {
    if (number(time.hour, 3) == 0 || !accept(':') || number(time.minute, 2) == 0) return false;
    if (!accept(':')) return true;
    if (number(time.second, 2) == 0) return false;
    if (!accept('.')) return true;
    const std::size_t scale = number(time.microsecond, 6);
    time.microsecond *= microseconds_per_unit[scale];
    return scale > 0;
  }

 private:
  std::string_view rest_;
};

}  // namespace

DateTime decode_temporal(binlog::rows::ColumnType type, Bytes stored) {
  using enum binlog::rows::ColumnType;
  switch (type) {
    case old_time: return from_decimal_digits(signed_little_endian(stored), true);
    case old_datetime: return from_decimal_digits(signed_little_endian(stored), false);
    case old_timestamp: return from_unix_time(little_endian(stored), 0);
    case time: return from_stored_fields(stored, 3, true);
    case datetime: return from_stored_fields(stored, 5, false);
    case timestamp:
      return from_unix_time(big_endian(stored.first(4)),
                            microseconds_of(big_endian(stored.subspan(4)), stored.size() - 4));
    default: {
      const auto bits = static_cast<std::uint32_t>(little_endian(stored));
      return in_range({.year = bits >> 9, .month = bits >> 5 & 15, .day = bits & 31});
    }
  }
}

DateTime unpack_temporal(Value::Kind kind, std::int64_t packed) {
  const std::uint64_t bits = magnitude_of(packed);
  return from_bit_fields(packed < 0, bits >> 24, bits & 0xFFFFFF, kind == Value::Kind::time);
}

void write_temporal(Value::Kind kind, const DateTime& time, unsigned scale, TextWriter& out) {
  const auto field = [&out](char before, std::uint32_t number) {
    char* at = out.room(3);
    at[0] = before;
    at[1] = static_cast<char>('0' + number / 10);
    at[2] = static_cast<char>('0' + number % 10);
    out.advance_to(at + 3);
  };
  if (kind == Value::Kind::time) {
    if (time.negative) out.put('-');
    out.put_digits(time.hour, time.hour > 99 ? 3 : 2);
  } else {
    out.put_digits(time.year, 4);
    field('-', time.month);
    field('-', time.day);
    if (kind == Value::Kind::date) return;
    field(' ', time.hour);
  }
  field(':', time.minute);
  field(':', time.second);
  if (scale == 0) return;
  out.put('.');
  out.put_digits(time.microsecond / microseconds_per_unit[scale], scale);
}

std::optional<DateTime> parse_temporal(Value::Kind kind, std::string_view text) {
  const bool is_duration = kind == Value::Kind::time;
  FieldParser in(text);
  DateTime time{.negative = in.accept('-')};
  if (!is_duration && !in.date(time)) return std::nullopt;
  if ((is_duration || in.accept(' ') || in.accept('T')) && !in.clock(time)) return std::nullopt;
  if (kind == Value::Kind::timestamp) in.accept('Z');
  if (!in.at_end() || !is_in_range(time, is_duration)) return std::nullopt;
  return time == DateTime{.negative = true} ? DateTime{} : time;
}

std::strong_ordering compare_temporal(const DateTime& left, const DateTime& right) noexcept {
  const auto fields = [](const DateTime& time) {
    return std::tie(time.year, time.month, time.day, time.hour, time.minute, time.second, time.microsecond);
  };
  if (left.negative != right.negative) return right.negative <=> left.negative;
  return left.negative ? fields(right) <=> fields(left) : fields(left) <=> fields(right);
}

}  // namespace binvault::changes

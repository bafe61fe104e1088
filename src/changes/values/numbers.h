#pragma once

// MySQL's numbers, from their stored bytes and as text.

#include <compare>
#include <optional>

#include "binvault/bytes.h"
#include "changes/values/text_writer.h"

namespace binvault::changes {

/// Of up to eight bytes.
[[nodiscard]] inline std::uint64_t little_endian(Bytes bytes) noexcept {
  std::uint64_t number = 0;
  for (std::size_t at = bytes.size(); at > 0;) number = number << 8 | bytes[--at];
  return number;
}
[[nodiscard]] inline std::uint64_t big_endian(Bytes bytes) noexcept {
  std::uint64_t number = 0;
  for (const std::uint8_t byte : bytes) number = number << 8 | byte;
  return number;
}
/// Of one to eight bytes, in two's complement.
[[nodiscard]] inline std::int64_t signed_little_endian(Bytes bytes) noexcept {
  const std::size_t spare_bits = 64 - 8 * bytes.size();
  return static_cast<std::int64_t>(little_endian(bytes) << spare_bits) >> spare_bits;
}

/// A DECIMAL(`digits`, `scale`). Throws `damaged`.
void write_decimal(Bytes stored, unsigned digits, unsigned scale, TextWriter& out);

/// The fewest digits that read back as the same number, laid out as MySQL does. Throws `damaged` for infinity and NaN,
/// which MySQL does not store.
void write_float(float number, TextWriter& out);
void write_float(double number, TextWriter& out);

/// The number that `SELECT` prints for a FLOAT without a fixed number of decimals: its first six digits.
[[nodiscard]] double round_to_six_digits(double number);
/// As `SELECT` prints a FLOAT(M,`decimals`) or a DOUBLE(M,`decimals`).
void write_fixed(double number, unsigned decimals, TextWriter& out);

/// A view of a number in plain decimal notation, of any size.
struct DecimalText {
  bool negative = false;
  std::string_view whole{};     ///< Without leading zeros.
  std::string_view fraction{};  ///< Without trailing zeros.

  [[nodiscard]] static std::optional<DecimalText> parse(std::string_view text);
  [[nodiscard]] std::strong_ordering compare(const DecimalText& other) const noexcept;
};

}  // namespace binvault::changes

#pragma once

// One column's value in a row image. docs/guides/changes.md says how each of MySQL's types appears.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "binvault/bytes.h"

namespace binvault {

namespace changes {
struct ColumnFormat;
}

/// The fields of a DATE, TIME, DATETIME or TIMESTAMP. MySQL allows zero in each, and days that no month has.
struct DateTime {
  bool negative = false;  ///< Only a TIME can be.
  std::uint32_t year = 0;
  std::uint32_t month = 0;
  std::uint32_t day = 0;
  std::uint32_t hour = 0;  ///< Up to 838 in a TIME.
  std::uint32_t minute = 0;
  std::uint32_t second = 0;
  std::uint32_t microsecond = 0;

  bool operator==(const DateTime&) const = default;
};

/// A view of a value, which lives as long as the row that it came from. Nothing is decoded until it is asked for.
/// A call throws `invalid_argument` for a kind that it is not meant for, and `damaged` for a malformed value.
class Value {
 public:
  /// Later releases may add kinds, so give a `switch` a default.
  enum class Kind : std::uint8_t {
    absent,  ///< The image lacks the column.
    null,
    signed_integer,
    unsigned_integer,  ///< Also BIT and YEAR, and the number of an ENUM or SET whose labels are not known.
    /// An integer that is negative if its column is signed, and large if not, where nothing says which it is.
    ambiguous_integer,
    float32,
    float64,
    decimal,
    date,
    time,
    datetime,
    timestamp,
    text,
    bytes,        ///< A binary string, a geometry, a vector, or a string whose character set is not known.
    enumeration,  ///< An ENUM or a SET.
    json,
    json_diff,  ///< A partial update of a JSON value that the log lacks.
  };

  Value() = default;

  [[nodiscard]] Kind kind() const noexcept { return kind_; }

  /// Of a `signed_integer` or an `ambiguous_integer`.
  [[nodiscard]] std::int64_t as_signed() const;
  /// Of an `unsigned_integer` or an `ambiguous_integer`. Of an `enumeration`, the ENUM's index or the SET's bits.
  [[nodiscard]] std::uint64_t as_unsigned() const;
  /// Of a `float32` or a `float64`.
  [[nodiscard]] double as_double() const;
  /// Of a `date`, `time`, `datetime` or `timestamp`. A timestamp is in UTC.
  [[nodiscard]] DateTime as_date_time() const;

  // These two may work in `scratch`. Their result is valid until that changes; reusing it saves allocations.

  /// What `SELECT` prints in a utf8mb4 session at UTC, as valid UTF-8, except that integers have no zero fill, and a
  /// BIT is a number. A float is rounded, and a DECIMAL filled with zeros, only where a definition gives the type. A
  /// `json_diff` is a JSON array of its steps. Nothing for `absent`, `null`, `ambiguous_integer` and `bytes`, nor for
  /// what is invalid in its character set.
  [[nodiscard]] std::optional<std::string_view> text(std::string& scratch) const;
  /// A string in its column's character set, a BINARY with its padding, a geometry as its SRID and WKB, or the labels
  /// of an `enumeration`. For other kinds, MySQL's encoding.
  [[nodiscard]] Bytes bytes(std::string& scratch) const;

  /// Whether two values of one column are exactly the same. Strings are compared by their bytes.
  [[nodiscard]] bool same_as(const Value& other) const;

 private:
  friend struct changes::ColumnFormat;
  Value(const changes::ColumnFormat* format, Kind kind, Bytes stored) : format_(format), stored_(stored), kind_(kind) {}

  const changes::ColumnFormat* format_ = nullptr;
  Bytes stored_{};
  Kind kind_ = Kind::absent;
};

}  // namespace binvault

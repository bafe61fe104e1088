#pragma once

// The protocol's field types.

#include <algorithm>
#include <concepts>
#include <cstdint>
#include <string_view>
#include <vector>

#include "binvault/bytes.h"
#include "replication/protocol/sql_error.h"

namespace binvault::replication {

/// Reads an untrusted packet, and gives views of it. Going past its end throws.
class PayloadReader {
 public:
  explicit PayloadReader(Bytes payload) : rest_(payload) {}

  Bytes take(std::uint64_t count) {
    if (count > rest_.size()) throw SqlError(Errno::malformed_packet, "a packet ends in the middle of a field");
    const Bytes taken = rest_.first(count);
    rest_ = rest_.subspan(count);
    return taken;
  }
  template <std::unsigned_integral Number>
  Number number(std::size_t width = sizeof(Number)) {
    std::uint64_t value = 0;
    const Bytes bytes = take(width);
    for (std::size_t i = 0; i < width; ++i) value |= std::uint64_t{bytes[i]} << (8 * i);
    return static_cast<Number>(value);
  }
  std::uint8_t byte() { return take(1)[0]; }
  /// A length-encoded integer.
  std::uint64_t packed() {
    switch (const std::uint8_t first = byte()) {
      case 0xFC: return number<std::uint64_t>(2);
      case 0xFD: return number<std::uint64_t>(3);
      case 0xFE: return number<std::uint64_t>();
      case 0xFB:
      case 0xFF: throw SqlError(Errno::malformed_packet, "a packet has an invalid length field");
      default: return first;
    }
  }
  std::string_view packed_text() { return to_text(take(packed())); }
  /// Up to a zero byte, or to the end, since some peers leave out the last one.
  std::string_view terminated_text() {
    const std::string_view text = to_text(take(static_cast<std::size_t>(std::ranges::find(rest_, 0) - rest_.begin())));
    if (!at_end()) take(1);
    return text;
  }

  [[nodiscard]] Bytes rest() const noexcept { return rest_; }
  [[nodiscard]] bool at_end() const noexcept { return rest_.empty(); }

 private:
  Bytes rest_;
};

/// Builds what `PayloadReader` reads. Not for secrets: it wipes nothing.
class Payload {
 public:
  Payload& bytes(Bytes bytes);
  Payload& text(std::string_view text) { return bytes(to_bytes(text)); }
  Payload& number(std::uint64_t value, std::size_t width);
  Payload& byte(std::uint8_t value) { return number(value, 1); }
  Payload& zeros(std::size_t count);
  Payload& packed(std::uint64_t value);
  Payload& packed_text(std::string_view value) { return packed(value.size()).text(value); }
  Payload& terminated_text(std::string_view value) { return text(value).byte(0); }

  [[nodiscard]] Bytes view() const noexcept { return bytes_; }

 private:
  std::vector<std::uint8_t> bytes_;
};

}  // namespace binvault::replication

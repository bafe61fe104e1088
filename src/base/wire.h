#pragma once

// Little-endian numbers and MySQL's variable-length ones.

#include <bit>
#include <concepts>
#include <cstddef>
#include <cstring>
#include <string_view>

#include "base/buffer.h"
#include "binvault/bytes.h"

namespace binvault {

static_assert(std::endian::native == std::endian::little, "binvault needs a little-endian machine");

template <std::integral Number>
[[nodiscard]] Number load(const std::uint8_t* at) noexcept {
  Number number;
  std::memcpy(&number, at, sizeof number);
  return number;
}

template <std::integral Number>
void store(std::uint8_t* at, Number number) noexcept {
  std::memcpy(at, &number, sizeof number);
}

/// Reads untrusted bytes. Going past their end throws `damaged`.
class WireReader {
 public:
  /// `what` names the thing in errors, and must outlive the reader.
  WireReader(Bytes bytes, std::string_view what) : rest_(bytes), what_(what) {}

  Bytes take(std::uint64_t count) {
    if (count > rest_.size()) fail("it is cut short");
    const Bytes taken = rest_.first(count);
    rest_ = rest_.subspan(count);
    return taken;
  }
  std::string_view text(std::uint64_t count) { return to_text(take(count)); }
  /// A number of `width` bytes.
  template <std::integral Number>
  Number number(std::size_t width = sizeof(Number)) {
    Number number = 0;
    std::memcpy(&number, take(width).data(), width);
    return number;
  }
  /// Bytes behind a 32-bit length.
  Bytes sized() { return take(number<std::uint32_t>()); }
  /// The protocol's length-encoded integer.
  std::uint64_t packed();
  /// The serialization library's integers, whose trailing one bits count the further bytes.
  std::uint64_t varint();
  std::int64_t signed_varint();

  [[nodiscard]] Bytes rest() const noexcept { return rest_; }
  [[nodiscard]] bool at_end() const noexcept { return rest_.empty(); }
  [[noreturn]] void fail(std::string_view cause) const;

 private:
  Bytes rest_;
  std::string_view what_;
};

/// Appends what `WireReader` reads.
class WireWriter {
 public:
  explicit WireWriter(Buffer& out) : out_(out) {}

  void bytes(Bytes bytes) { out_.append(bytes); }
  void text(std::string_view text) { out_.append(text); }
  template <std::integral Number>
  void number(Number number, std::size_t width = sizeof(Number)) {
    std::memcpy(out_.extend(width).data(), &number, width);
  }
  void sized(Bytes bytes) {
    number(static_cast<std::uint32_t>(bytes.size()));
    out_.append(bytes);
  }
  void packed(std::uint64_t value);
  void varint(std::uint64_t value);
  void signed_varint(std::int64_t value);

 private:
  Buffer& out_;
};

}  // namespace binvault

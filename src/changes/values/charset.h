#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "binvault/bytes.h"

namespace binvault::changes {

[[nodiscard]] bool is_all_ascii(std::string_view text) noexcept;
[[nodiscard]] bool is_utf8(std::string_view text) noexcept;

/// One of MySQL's character sets. Any thread may call.
struct Charset {
  enum class Encoding : std::uint8_t {
    binary,
    utf8,
    ucs2,
    utf16,
    utf16le,
    utf32,
    // The others are converted by a table.
    one_byte,
    two_bytes,  ///< A byte that is no character begins one of two bytes.
    euc_jp,     ///< The same, and 8F begins one of three.
    gb18030,    ///< The same, and a digit in second place makes it one of four.
  };

  /// Characters that MySQL maps otherwise than iconv does: from `first` to `last`, to consecutive code points.
  struct Correction {
    std::uint32_t first;  ///< Its bytes, as a big-endian number.
    std::uint32_t last;
    char32_t code;  ///< 0 if MySQL maps none of them.
  };

  std::string_view name;
  Encoding encoding;
  const char* iconv_name = nullptr;
  /// The CRC-32 of MySQL's own table. Where this system's iconv leads to another, only ASCII is converted.
  std::uint32_t checksum = 0;
  std::span<const Correction> corrections{};

  /// Null if it is not known.
  [[nodiscard]] static const Charset* named(std::string_view name) noexcept;
  [[nodiscard]] static const Charset* of_collation(std::uint32_t collation) noexcept;
  [[nodiscard]] static std::span<const Charset> all() noexcept;

  /// Whether each byte below 128 is that ASCII character.
  [[nodiscard]] bool extends_ascii() const noexcept;
  /// A view of `bytes` or of `scratch`. Nothing for `binary`, and unless MySQL has a code point for each character.
  [[nodiscard]] std::optional<std::string_view> to_utf8(Bytes bytes, std::string& scratch) const;
};

}  // namespace binvault::changes

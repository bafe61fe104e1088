// Converting text to UTF-8. The character sets themselves are in charset_list.cpp.

#include "changes/values/charset.h"

#include <iconv.h>
#include <zlib.h>

#include <array>
#include <mutex>
#include <vector>

#include "base/wire.h"
#include "changes/values/numbers.h"

namespace binvault::changes {
namespace {

using Encoding = Charset::Encoding;

constexpr char32_t no_character = 0xFFFFFFFF;

bool is_code_point(char32_t code) { return code <= 0x10FFFF && (code < 0xD800 || code > 0xDFFF); }

void write_utf8(char32_t code, TextWriter& out) {
  if (code < 0x80) return out.put(static_cast<char>(code));
  int later = code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  out.put(static_cast<char>(0xFF80U >> later | code >> (6 * later)));
  while (later-- > 0) out.put(static_cast<char>(0x80 | (code >> (6 * later) & 0x3F)));
}

/// Removes a unit of `size` bytes from the front of `rest`.
char32_t take_unit(Bytes& rest, std::size_t size, bool little = false) {
  if (rest.size() < size) return no_character;
  const Bytes unit = std::exchange(rest, rest.subspan(size)).first(size);
  return static_cast<char32_t>(little ? little_endian(unit) : big_endian(unit));
}

char32_t take_utf16(Bytes& rest, bool little) {
  const char32_t high = take_unit(rest, 2, little);
  if (high >> 10 != 0xD800 >> 10) return high;
  const char32_t low = take_unit(rest, 2, little);
  return low >> 10 == 0xDC00 >> 10 ? 0x10000 + ((high & 0x3FF) << 10 | (low & 0x3FF)) : no_character;
}

/// The code points of a character set that is no form of Unicode.
class CodeTable {
 public:
  explicit CodeTable(const Charset& charset) : encoding_(charset.encoding) {
    codes_.assign(encoding_ == Encoding::one_byte ? 0x100 : four_byte_start + four_byte_count, no_character);
    fill(charset);
    const auto* bytes = reinterpret_cast<const Bytef*>(codes_.data());
    if (crc32_z(0, bytes, codes_.size() * sizeof(char32_t)) != charset.checksum) codes_.clear();
  }

  [[nodiscard]] static const CodeTable& of(const Charset& charset) {
    struct Slot {
      std::once_flag once;
      std::optional<CodeTable> table;
    };
    static std::vector<Slot> slots(Charset::all().size());
    Slot& slot = slots[static_cast<std::size_t>(&charset - Charset::all().data())];
    std::call_once(slot.once, [&] { slot.table.emplace(charset); });
    return *slot.table;  // NOLINT(bugprone-unchecked-optional-access)
  }

  /// Removes a character from the front of `rest`.
  char32_t take(Bytes& rest) const {
    if (codes_.empty()) return no_character;
    if (encoding_ == Encoding::one_byte || codes_[rest[0]] != no_character) return codes_[take_unit(rest, 1)];
    if (rest[0] < 0x81 || rest.size() < 2) return no_character;
    std::size_t size = encoding_ == Encoding::euc_jp && rest[0] == 0x8F ? 3 : 2;
    if (encoding_ == Encoding::gb18030 && rest[1] <= '9') size = 4;
    const std::size_t place = place_of(take_unit(rest, size));
    if (place < codes_.size()) return codes_[place];
    const bool supplementary = place != nowhere && place >= four_byte_start + first_supplementary;
    return supplementary ? static_cast<char32_t>(place - four_byte_start - first_supplementary + 0x10000)
                         : no_character;
  }

 private:
  static constexpr std::size_t nowhere = SIZE_MAX;
  static constexpr std::size_t four_byte_start = 0x10000;
  // Of GB18030's characters of four bytes, the first are in the table, and those from 90308130 on are in Unicode's
  // order.
  static constexpr std::size_t four_byte_count = 39420;
  static constexpr std::size_t first_supplementary = 189000;

  /// Where the table has the character with these bytes. Those of three bytes fill room that those of two leave free.
  static std::size_t place_of(std::uint32_t bytes) {
    if (bytes <= 0xFFFF) return bytes;
    if (bytes <= 0xFFFFFF) return (bytes & 0x8080) == 0x8080 && (bytes & 0x7F00) != 0 ? bytes & 0x7FFF : nowhere;
    std::size_t place = 0;
    for (const int shift : {16, 0}) {
      const std::uint32_t high = (bytes >> (shift + 8) & 0xFF) - 0x81;
      const std::uint32_t low = (bytes >> shift & 0xFF) - '0';
      if (high >= 126 || low >= 10) return nowhere;
      place = (place * 126 + high) * 10 + low;
    }
    return four_byte_start + place;
  }

  /// Calls `visit` with the bytes of all that may be a character, in order.
  void for_each_character(const auto& visit) const {
    const auto for_pairs = [&visit](std::uint32_t prefix, std::uint32_t first, std::uint32_t low, std::uint32_t high) {
      for (; first <= 0xFE; ++first) {
        for (std::uint32_t second = low; second <= high; ++second) visit(prefix << 16 | first << 8 | second);
      }
    };
    for (std::uint32_t byte = 0; byte <= 0xFF; ++byte) visit(byte);
    if (encoding_ == Encoding::one_byte) return;
    for_pairs(0, 0x81, encoding_ == Encoding::euc_jp ? 0xA1 : 0x40, 0xFE);
    if (encoding_ == Encoding::euc_jp) for_pairs(0x8F, 0xA1, 0xA1, 0xFE);
    if (encoding_ != Encoding::gb18030) return;
    for (std::uint32_t first = 0x81; first <= 0x84; ++first) {
      for (std::uint32_t second = '0'; second <= '9'; ++second) for_pairs(first << 8 | second, 0x81, '0', '9');
    }
  }

  static char32_t ask_iconv(iconv_t converter, std::uint32_t character) {
    std::array<char, 4> bytes{};
    std::size_t size = 0;
    for (int shift = 24; shift >= 0; shift -= 8) {
      if (character >> shift != 0 || shift == 0) bytes[size++] = static_cast<char>(character >> shift);
    }
    std::array<char32_t, 2> codes{};
    char* in = bytes.data();
    char* out = reinterpret_cast<char*>(codes.data());
    std::size_t room = sizeof codes;
    return iconv(converter, &in, &size, &out, &room) == 0 && room == sizeof(char32_t) ? codes[0] : no_character;
  }

  void fill(const Charset& charset) {
    iconv_t converter = iconv_open("UTF-32LE", charset.iconv_name);
    if (reinterpret_cast<std::intptr_t>(converter) == -1) return;
    auto correction = charset.corrections.begin();
    char32_t corrected = 0;  // How many characters of that correction have been passed.
    for_each_character([&](std::uint32_t character) {
      const std::size_t place = place_of(character);
      if (place >= codes_.size()) return;
      if (correction == charset.corrections.end() || character < correction->first) {
        codes_[place] = ask_iconv(converter, character);
        return;
      }
      if (correction->code != 0) codes_[place] = correction->code + corrected;
      corrected = character == correction->last ? 0 : corrected + 1;
      if (corrected == 0) ++correction;
    });
    iconv_close(converter);
  }

  Encoding encoding_;
  std::vector<char32_t> codes_;
};

std::optional<std::string_view> convert_each(Bytes rest, std::string& scratch, const auto& take) {
  TextWriter out(scratch);
  while (!rest.empty()) {
    const char32_t code = take(rest);
    if (!is_code_point(code)) return std::nullopt;
    write_utf8(code, out);
  }
  return out.text();
}

/// The size of the ASCII at the start of `bytes`.
std::size_t ascii_size(Bytes bytes) {
  std::size_t at = 0;
  while (at + 8 <= bytes.size() && (load<std::uint64_t>(&bytes[at]) & 0x8080808080808080) == 0) at += 8;
  while (at < bytes.size() && bytes[at] < 0x80) ++at;
  return at;
}

}  // namespace

bool is_all_ascii(std::string_view text) noexcept { return ascii_size(to_bytes(text)) == text.size(); }

bool is_utf8(std::string_view text) noexcept {
  static constexpr std::array<char32_t, 5> least{0, 0, 0x80, 0x800, 0x10000};
  Bytes rest = to_bytes(text);
  while (!(rest = rest.subspan(ascii_size(rest))).empty()) {
    const auto size = static_cast<std::size_t>(std::countl_one(rest[0]));
    if (size < 2 || size > 4 || size > rest.size()) return false;
    char32_t code = rest[0] & (0x7FU >> size);
    for (const std::uint8_t byte : rest.subspan(1, size - 1)) {
      if ((byte & 0xC0) != 0x80) return false;
      code = code << 6 | (byte & 0x3FU);
    }
    if (code < least[size] || !is_code_point(code)) return false;
    rest = rest.subspan(size);
  }
  return true;
}

bool Charset::extends_ascii() const noexcept {
  return encoding == Encoding::utf8 || (encoding >= Encoding::one_byte && name != "swe7");
}

std::optional<std::string_view> Charset::to_utf8(Bytes bytes, std::string& scratch) const {
  const std::string_view text = to_text(bytes);
  switch (encoding) {
    case Encoding::binary: return std::nullopt;
    case Encoding::utf8: return is_utf8(text) ? std::optional(text) : std::nullopt;
    case Encoding::ucs2: return convert_each(bytes, scratch, [](Bytes& rest) { return take_unit(rest, 2); });
    case Encoding::utf32: return convert_each(bytes, scratch, [](Bytes& rest) { return take_unit(rest, 4); });
    case Encoding::utf16: return convert_each(bytes, scratch, [](Bytes& rest) { return take_utf16(rest, false); });
    case Encoding::utf16le: return convert_each(bytes, scratch, [](Bytes& rest) { return take_utf16(rest, true); });
    default:
      if (extends_ascii() && is_all_ascii(text)) return text;
      return convert_each(bytes, scratch, [&table = CodeTable::of(*this)](Bytes& rest) { return table.take(rest); });
  }
}

}  // namespace binvault::changes

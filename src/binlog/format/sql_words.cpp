#include "binlog/format/sql_words.h"

#include <bit>
#include <clocale>
#include <cwctype>

namespace binvault::binlog::rows {
namespace {

char32_t lower_letter(char32_t letter) {
  static const locale_t unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  return unicode != nullptr ? towlower_l(letter, unicode) : U'\uFFFD';
}

void append_letter(char32_t letter, std::string& out) {
  const unsigned more = letter < 0x80 ? 0 : letter < 0x800 ? 1 : letter < 0x10000 ? 2 : 3;
  out += static_cast<char>(more == 0 ? letter : (0xFF80U >> more) | letter >> (6 * more));
  for (unsigned left = more; left-- > 0;) out += static_cast<char>(0x80 | (letter >> (6 * left) & 0x3F));
}

}  // namespace

std::string fold_case(std::string_view name) {
  const std::string lowered = lower_case(name);
  std::string folded;
  for (std::size_t at = 0; at < lowered.size();) {
    const auto first = static_cast<std::uint8_t>(lowered[at]);
    const auto size = static_cast<std::size_t>(std::countl_one(first));
    if (size < 2 || size > 4 || at + size > lowered.size()) {
      folded += lowered[at++];
      continue;
    }
    char32_t letter = first & (0x7FU >> size);
    for (std::size_t next = 1; next < size; ++next)
      letter = letter << 6 | (static_cast<std::uint8_t>(lowered[at + next]) & 0x3FU);
    append_letter(lower_letter(letter), folded);
    at += size;
  }
  return folded;
}

}  // namespace binvault::binlog::rows

#include "output/text.h"

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstring>

#include "binvault/time.h"

namespace binvault::tool {
namespace {

struct Character {
  char32_t code = 0;
  std::size_t size = 0;  ///< 0 if the bytes are not UTF-8.
};

Character first_character(std::string_view bytes) {
  const auto lead = static_cast<unsigned char>(bytes.front());
  if (lead < 0x80) return {lead, 1};
  const std::size_t size = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2;
  if (lead < 0xC2 || lead > 0xF4 || bytes.size() < size) return {};
  char32_t code = lead & (0x7FU >> size);
  for (const char byte : bytes.substr(1, size - 1)) {
    if ((byte & 0xC0) != 0x80) return {};
    code = code << 6 | static_cast<char32_t>(byte & 0x3F);
  }
  constexpr std::array<char32_t, 5> least{0, 0, 0x80, 0x800, 0x10000};
  const bool valid = code >= least[size] && code <= 0x10FFFF && (code < 0xD800 || code > 0xDFFF);
  return valid ? Character{code, size} : Character{};
}

/// Controls, and the marks that break or reorder a line.
bool steers_terminal(char32_t code) {
  return code < 0x20 || (code >= 0x7F && code < 0xA0) || (code >= 0x2028 && code <= 0x202E) ||
         (code >= 0x2066 && code <= 0x2069);
}

std::string escape_some(std::string_view bytes, bool controls) {
  constexpr std::string_view digits = "0123456789abcdef";
  std::string text;
  std::size_t copied = 0;
  for (std::size_t at = 0; at < bytes.size();) {
    const auto [code, size] = first_character(bytes.substr(at));
    if (size != 0 && !(controls && steers_terminal(code))) {
      at += size;
      continue;
    }
    text += bytes.substr(copied, at - copied);
    const auto byte = static_cast<unsigned char>(bytes[at]);
    if (byte == '\n' || byte == '\t') {
      text += byte == '\n' ? "\\n" : "\\t";
    } else {
      text += {'\\', 'x', digits[byte >> 4], digits[byte & 15]};
    }
    copied = ++at;
  }
  text += bytes.substr(copied);
  return text;
}

}  // namespace

bool is_plain(std::string_view bytes) noexcept {
  constexpr std::uint64_t ones = 0x0101010101010101;
  std::uint64_t odd = 0;
  // Eight bytes at once. Some high bit is set only if a byte is below the space or above the tilde.
  for (std::uint64_t word = 0; bytes.size() >= sizeof word; bytes.remove_prefix(sizeof word)) {
    std::memcpy(&word, bytes.data(), sizeof word);
    odd |= word | (word - ones * ' ') | (word + ones);
  }
  return (odd & ones * 0x80) == 0 && std::ranges::all_of(bytes, [](char c) { return c >= ' ' && c <= '~'; });
}

std::string escape(std::string_view bytes) { return escape_some(bytes, true); }

std::string repair_utf8(std::string_view bytes) { return escape_some(bytes, false); }

std::string lower_case(std::string_view text) {
  std::string lowered(text);
  for (char& c : lowered) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return lowered;
}

std::string join(const std::vector<std::string>& words, std::string_view separator) {
  std::string text;
  for (const std::string& word : words) text.append(&word == words.data() ? "" : separator).append(word);
  return text;
}

std::string padded(std::string cell, std::size_t width) {
  cell.resize(std::max(cell.size(), width) + 2, ' ');
  return cell;
}

std::string widening(std::string cell, std::size_t& width) {
  width = std::max(width, cell.size());
  return padded(std::move(cell), width);
}

std::string readable_size(std::uint64_t bytes) {
  if (bytes < 1024) return std::to_string(bytes) + " B";
  double amount = static_cast<double>(bytes) / 1024;
  std::string_view units = "KMGTPE";
  for (; amount >= 1023.95; amount /= 1024) units.remove_prefix(1);
  std::array<char, 32> text{};
  std::snprintf(text.data(), text.size(), "%.1f %ciB", amount, units.front());
  return text.data();
}

std::string counted(std::uint64_t count, std::string_view noun, std::string_view plural) {
  const std::string many = plural.empty() ? std::string(noun) + 's' : std::string(plural);
  return std::to_string(count) + ' ' + (count == 1 ? std::string(noun) : many);
}

std::string local_time(std::int64_t unix_time) { return format_time(unix_time, TimeZone::local); }

std::string utc_time(std::int64_t unix_time) { return format_time(unix_time, TimeZone::utc, "%FT%TZ"); }

}  // namespace binvault::tool

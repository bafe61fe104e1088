#include "base/text.h"

#include <iconv.h>

#include <algorithm>

#include "base/cat.h"
#include "binvault/error.h"

namespace binvault {
namespace {

using namespace std::string_view_literals;

/// The iconv name of the text's encoding, or null for UTF-8. Without a byte-order mark, UTF-16 is recognised by the
/// zero bytes in its first two characters, which must be ASCII.
const char* wide_encoding(std::string_view text) {
  if (text.starts_with("\xFF\xFE\0\0"sv)) return "UTF-32LE";
  if (text.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32BE";
  if (text.starts_with("\xFF\xFE")) return "UTF-16LE";
  if (text.starts_with("\xFE\xFF")) return "UTF-16BE";
  if (text.size() < 4) return nullptr;
  if (text[0] != 0 && text[1] == 0 && text[2] != 0 && text[3] == 0) return "UTF-16LE";
  if (text[0] == 0 && text[1] != 0 && text[2] == 0 && text[3] != 0) return "UTF-16BE";
  return nullptr;
}

/// False if `file` is not in that encoding after all.
bool convert_to_utf8(Bytes file, const char* encoding, Buffer& out) {
  out.resize(file.size() * 2);
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) {
    throw Error(ErrorCode::unsupported, std::string("this system cannot convert text from ") + encoding);
  }
  auto* from = const_cast<char*>(to_text(file).data());
  auto* to = reinterpret_cast<char*>(out.data());
  std::size_t from_left = file.size();
  std::size_t to_left = out.size();
  iconv(converter, &from, &from_left, &to, &to_left);
  iconv_close(converter);
  out.resize(from_left == 0 ? out.size() - to_left : 0);
  return from_left == 0;
}

}  // namespace

Buffer decode_text(Bytes file) {
  Buffer text;
  const char* encoding = wide_encoding(to_text(file));
  if (encoding == nullptr || !convert_to_utf8(file, encoding, text)) text.append(file);
  if (to_text(text.bytes()).starts_with("\xEF\xBB\xBF")) text.consume(3);
  return text;
}

std::string_view trim(std::string_view text) {
  constexpr std::string_view blanks = " \t\r\n";
  const std::size_t first = text.find_first_not_of(blanks);
  if (first == std::string_view::npos) return {};
  return text.substr(first, text.find_last_not_of(blanks) - first + 1);
}

std::vector<std::string_view> lines_of(std::string_view text) {
  std::vector<std::string_view> lines;
  while (!text.empty()) {
    const std::size_t end = std::min(text.find_first_of("\r\n"), text.size() - 1) + 1;
    if (const std::string_view line = trim(text.substr(0, end)); !line.empty()) lines.push_back(line);
    text.remove_prefix(end);
  }
  return lines;
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return lower;
}

bool starts_with_any_case(std::string_view text, std::string_view prefix) {
  const auto same = [](char upper, char c) { return upper == (c >= 'a' && c <= 'z' ? c - 'a' + 'A' : c); };
  return text.size() >= prefix.size() && std::equal(prefix.begin(), prefix.end(), text.begin(), same);
}

std::string printable(std::string_view text, std::size_t limit) {
  std::string out;
  for (const char& c : text.substr(0, limit)) {
    out += c >= ' ' && c <= '~' ? std::string(1, c) : "\\x" + to_hex(to_bytes({&c, 1}));
  }
  return text.size() > limit ? out + "..." : out;
}

std::string explain(const std::exception& error) {
  const auto* ours = dynamic_cast<const Error*>(&error);
  if (ours == nullptr || ours->hint().empty()) return error.what();
  return cat(error.what(), " (", ours->hint(), ')');
}

void reject_version(std::string_view what, std::uint64_t version, std::uint64_t newest) {
  throw Error(ErrorCode::unsupported,
              cat(what, " has format version ", version, ", and this binvault reads up to ", newest),
              "use a newer binvault");
}

bool check_text_version(std::string_view text, std::string_view magic, std::uint64_t newest, const std::string& file) {
  const std::string_view line = trim(text.substr(0, text.find('\n')));
  const auto version = line.starts_with(magic) ? parse_number(line.substr(magic.size())) : std::nullopt;
  if (version > newest) reject_version(file, *version, newest);
  return version.has_value();
}

bool from_hex(std::string_view hex, MutableBytes out) {
  if (hex.size() != out.size() * 2) return false;
  for (std::size_t i = 0; i < out.size(); ++i) {
    const char* pair = &hex[i * 2];
    if (std::from_chars(pair, pair + 2, out[i], 16).ptr != pair + 2) return false;
  }
  return true;
}

std::string to_hex(Bytes bytes) {
  constexpr std::string_view digits = "0123456789abcdef";
  std::string hex;
  hex.reserve(bytes.size() * 2);
  for (const std::uint8_t byte : bytes) hex.append({digits[byte >> 4], digits[byte & 15U]});
  return hex;
}

}  // namespace binvault

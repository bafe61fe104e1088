#pragma once

// Decoding, splitting and quoting text.

#include <charconv>
#include <concepts>
#include <cstdint>
#include <ctime>
#include <exception>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/buffer.h"
#include "binvault/time.h"

namespace binvault {

/// A text file's content as UTF-8: converts UTF-16 and UTF-32, and drops a byte-order mark.
[[nodiscard]] Buffer decode_text(Bytes file);

[[nodiscard]] std::string_view trim(std::string_view text);
/// The trimmed lines that are not blank, whatever ends them.
[[nodiscard]] std::vector<std::string_view> lines_of(std::string_view text);
[[nodiscard]] std::string lower_case(std::string_view text);
/// Ignores the case of ASCII letters in `text`. `prefix` must be in upper case.
[[nodiscard]] bool starts_with_any_case(std::string_view text, std::string_view prefix);
/// Nothing unless all of `text` is a decimal number that fits.
template <std::integral Number = std::uint64_t>
[[nodiscard]] std::optional<Number> parse_number(std::string_view text) {
  Number number{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc{} || end != text.data() + text.size()) return std::nullopt;
  return number;
}
/// Untrusted text made fit for a message: printable ASCII, and not too long.
[[nodiscard]] std::string printable(std::string_view text, std::size_t limit = 512);
/// An exception's message and, if it has one, its hint.
[[nodiscard]] std::string explain(const std::exception& error);
/// Local time in a `strftime` format; by default as MySQL writes it.
[[nodiscard]] inline std::string local_time(std::time_t time, const char* format = "%F %T") {
  return format_time(time, TimeZone::local, format);
}

/// Throws `unsupported` for a format version that this release does not read. `what` names the file.
[[noreturn]] void reject_version(std::string_view what, std::uint64_t version, std::uint64_t newest);
/// For a text format of our own, whose first line is `magic` and a version. False if that line is not there. Throws
/// `unsupported`, naming `file`, for a version above `newest`.
bool check_text_version(std::string_view text, std::string_view magic, std::uint64_t newest, const std::string& file);

/// Fills `out`. False unless `hex` has exactly two digits for each byte.
[[nodiscard]] bool from_hex(std::string_view hex, MutableBytes out);
/// Two lower-case digits for each byte.
[[nodiscard]] std::string to_hex(Bytes bytes);

}  // namespace binvault

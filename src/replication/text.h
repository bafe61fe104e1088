#pragma once

#include <charconv>
#include <concepts>
#include <ctime>
#include <exception>
#include <optional>
#include <string>
#include <string_view>

namespace binvault::replication {

/// Joins text and numbers into a message.
template <class... Parts>
[[nodiscard]] std::string concat(const Parts&... parts) {
  std::string out;
  const auto append = [&out]<class Part>(const Part& part) {
    if constexpr (std::integral<Part> && !std::same_as<Part, char>) {
      out += std::to_string(part);
    } else {
      out += part;
    }
  };
  (append(parts), ...);
  return out;
}

/// Nothing unless all of `text` is a decimal number that fits.
template <std::integral Number>
[[nodiscard]] std::optional<Number> to_number(std::string_view text) {
  Number number{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc{} || end != text.data() + text.size()) return std::nullopt;
  return number;
}

[[nodiscard]] std::string lower_case(std::string_view text);
/// A peer's text, made fit for one line of a log: cut to `most` bytes, with `?` for all but printable ASCII.
[[nodiscard]] std::string loggable(std::string_view text, std::size_t most = 512);
/// An exception's message and, if it has one, its hint.
[[nodiscard]] std::string explain(const std::exception& error);
/// Local time in a `strftime` format.
[[nodiscard]] std::string local_time(std::time_t time, const char* format);

}  // namespace binvault::replication

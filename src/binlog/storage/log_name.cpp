#include "binlog/storage/log_name.h"

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"

namespace binvault::binlog {

bool is_bare_name(std::string_view name) {
  const auto forbidden = [](unsigned char c) { return c < ' ' || c == 0x7F || c == '/' || c == '\\'; };
  return !name.empty() && name.size() <= 255 && name != "." && name != ".." && std::ranges::none_of(name, forbidden);
}

std::optional<LogName> LogName::parse(std::string_view name) {
  constexpr std::size_t max_digits = 18;
  const std::size_t dot = name.rfind('.');
  if (!is_bare_name(name) || dot == 0 || dot == std::string_view::npos || name.size() - dot - 1 > max_digits) {
    return std::nullopt;
  }
  const auto number = parse_number(name.substr(dot + 1));
  return number ? std::optional(LogName{std::string(name.substr(0, dot)), *number}) : std::nullopt;
}

std::string LogName::to_string() const {
  constexpr std::size_t least_digits = 6;
  const std::string digits = std::to_string(number);
  return cat(base, '.', std::string(least_digits - std::min(least_digits, digits.size()), '0'), digits);
}

}  // namespace binvault::binlog

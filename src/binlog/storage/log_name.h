#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace binvault::binlog {

/// Whether a name can only mean a file in the directory itself, and fits on a line of an index.
[[nodiscard]] bool is_bare_name(std::string_view name);

/// `BASE.NUMBER`.
struct LogName {
  std::string base{};
  std::uint64_t number = 0;

  [[nodiscard]] static std::optional<LogName> parse(std::string_view name);
  [[nodiscard]] std::string to_string() const;
  [[nodiscard]] LogName next() const { return {base, number + 1}; }
  auto operator<=>(const LogName&) const = default;
};

}  // namespace binvault::binlog

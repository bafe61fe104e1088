#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace binvault::binlog::rows {

[[nodiscard]] bool is_ascii(std::string_view text);

/// Names of tables as `DB.NAME`, in which `*` stands for any text.
class TablePatterns {
 public:
  TablePatterns() = default;
  /// Throws `invalid_argument` for a pattern without a dot.
  explicit TablePatterns(const std::vector<std::string>& patterns);

  void add(const std::string& pattern);
  [[nodiscard]] bool empty() const noexcept { return patterns_.empty(); }
  /// Whether `table` matches a pattern. With no patterns, every table matches.
  [[nodiscard]] bool admit(std::string_view table) const;

  /// Whether a name in a statement may match a pattern, ignoring letter case as a server may. An empty `table` stands
  /// for all of the database's tables.
  [[nodiscard]] bool may_mean(std::string_view database, std::string_view table) const;
  /// Like `may_mean`, for a `DB.NAME` of which only the ASCII at its start is known.
  [[nodiscard]] bool may_start_like(std::string_view name) const;

 private:
  std::vector<std::string> patterns_;
  std::vector<std::string> lowered_;
};

}  // namespace binvault::binlog::rows

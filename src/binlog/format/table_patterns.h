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
  /// True for every table if there are no patterns.
  [[nodiscard]] bool admit(std::string_view table) const;

  /// For names in statements, whose letter case a server may ignore. An empty `table` stands for all of the database's.
  [[nodiscard]] bool may_mean(std::string_view database, std::string_view table) const;
  /// Like `may_mean`, for a `DB.NAME` of which only the ASCII at its start is known.
  [[nodiscard]] bool may_start_like(std::string_view name) const;

 private:
  std::vector<std::string> patterns_;
  std::vector<std::string> lowered_;
};

}  // namespace binvault::binlog::rows

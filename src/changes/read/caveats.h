#pragma once

#include <array>
#include <set>

#include "binlog/format/statement_effect.h"
#include "binvault/changes.h"

namespace binvault::changes {

/// The warnings of a `ChangeReader`: what its result may lack. Logs can give cause for any number of them, so only the
/// first few of each topic get a line each.
class Caveats {
 public:
  enum class Topic : std::uint8_t {
    names,
    values,
    prepared,
    cascades,
    renames,
    filter,
    statements,
    other_statements,
    count
  };

  /// Each distinct message is reported once.
  void warn(const std::string& message);
  void warn(Topic topic, const std::string& message);

  /// Takes a statement that is not about transactions. `with_ddl` asks for any that creates or alters such a table.
  void note_statement(const Commit& commit, const binlog::Statement& statement, binlog::rows::Effect effect,
                      const binlog::rows::TablePatterns& tables, bool with_ddl);
  /// Takes DDL, which may move a table's history to or from a name that is not selected.
  void note_renames(const Commit& commit, const Event& event, const binlog::rows::TablePatterns& tables);
  /// Names the transactions whose statements got no line of their own.
  void sum_up();

  [[nodiscard]] const std::vector<std::string>& messages() const noexcept { return messages_; }

 private:
  static constexpr std::size_t lines_per_topic = 10;

  std::vector<std::string> messages_;
  std::set<std::string> seen_;
  std::array<std::size_t, static_cast<std::size_t>(Topic::count)> lines_{};
  std::uint64_t unlisted_ = 0;
  GtidSet unlisted_gtids_;
  std::string last_unlisted_;
};

}  // namespace binvault::changes

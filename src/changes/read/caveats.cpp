#include "changes/read/caveats.h"

#include "base/cat.h"
#include "base/text.h"
#include "binvault/diagnostics.h"
#include "changes/read/transaction_scanner.h"

namespace binvault::changes {
namespace {

using binlog::rows::Effect;

/// Whether one of the statement's words outside quotes is among `wanted`, which are in lower case.
bool has_bare_word(std::string_view sql, std::initializer_list<std::string_view> wanted) {
  std::string word;
  char quote = 0;
  for (std::size_t at = 0; at <= sql.size(); ++at) {
    const char c = at < sql.size() ? sql[at] : ' ';
    if (quote != 0) {
      if (c == '\\' && quote != '`') ++at;
      if (c == quote) quote = 0;
    } else if (((c | 0x20) >= 'a' && (c | 0x20) <= 'z') || c == '_' || (c >= '0' && c <= '9' && !word.empty())) {
      word += c;
    } else {
      if (std::ranges::count(wanted, lower_case(word)) > 0) return true;
      word.clear();
      if (c == '\'' || c == '"' || c == '`') quote = c;
    }
  }
  return false;
}

/// Whether DDL adds or removes rows, which no row event shows.
bool moves_rows(const binlog::Statement& statement, Effect effect) {
  const std::string_view sql = statement.sql;
  if (effect == Effect::creates) return has_bare_word(sql, {"select"});
  if (!has_bare_word(sql, {"alter"})) return has_bare_word(sql, {"truncate", "drop"});
  return has_bare_word(sql, {"partition", "tablespace"}) &&
         has_bare_word(sql, {"drop", "truncate", "exchange", "import", "discard"});
}

}  // namespace

void Caveats::warn(const std::string& message) {
  constexpr std::size_t most_kept = 1000;
  if (seen_.contains(message)) return;
  report(Severity::warning, message);
  if (messages_.size() < most_kept) seen_.insert(messages_.emplace_back(message));
}

void Caveats::warn(Topic topic, const std::string& message) {
  std::size_t& lines = lines_[static_cast<std::size_t>(topic)];
  if (lines > lines_per_topic || seen_.contains(message)) return;
  warn(++lines > lines_per_topic ? message + "; further warnings of this kind are left out" : message);
}

void Caveats::note_statement(const Commit& commit, const binlog::Statement& statement, Effect effect,
                             const binlog::rows::TablePatterns& tables, bool with_ddl) {
  const bool is_ddl = effect == Effect::alters || effect == Effect::creates;
  if (effect != Effect::changes_rows && !is_ddl) return;
  const bool named = tables.empty() || binlog::rows::table_touched(statement, tables);
  if (is_ddl && !(named && (with_ddl || moves_rows(statement, effect)))) return;

  if (lines_[static_cast<std::size_t>(named ? Topic::statements : Topic::other_statements)]++ >= lines_per_topic) {
    ++unlisted_;
    if (commit.gtid) unlisted_gtids_.add(*commit.gtid);
    last_unlisted_ = name_of(commit);
    return;
  }
  const std::string_view what =
      is_ddl  ? "changes a table without row events"
      : named ? "changes rows in statement format"
              : "is in statement format, and may reach the table through a trigger, a view or a function";
  warn(cat("the history may be incomplete: transaction ", name_of(commit), ' ', what, ": ",
           printable(statement.sql, 100)));
}

void Caveats::note_renames(const Commit& commit, const Event& event, const binlog::rows::TablePatterns& tables) {
  if (tables.empty()) return;
  for (const binlog::rows::TableEffect& effect : binlog::rows::table_effects(event)) {
    if (effect.kind != binlog::rows::TableEffect::Kind::renames) continue;
    const std::string from = cat(effect.table.database, '.', effect.table.table);
    const std::string to = cat(effect.to.database, '.', effect.to.table);
    if (tables.admit(from) == tables.admit(to)) continue;
    warn(Topic::renames, cat("transaction ", name_of(commit), " renames ", printable(from), " to ", printable(to),
                             "; its changes as ", printable(tables.admit(to) ? from : to), " are not selected"));
  }
}

void Caveats::sum_up() {
  if (unlisted_ == 0) return;
  warn(cat("the history may be incomplete: it also lacks ", counted(unlisted_, "more such statement"),
           unlisted_gtids_.empty() ? ", the last at " + last_unlisted_ : ", in " + unlisted_gtids_.to_string()));
  unlisted_ = 0;
  unlisted_gtids_ = {};
}

}  // namespace binvault::changes

#include "binlog/format/statement_effect.h"

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"

namespace binvault::binlog::rows {
namespace {

/// A statement's words, quoted names and signs, without its comments and strings.
class SqlWords {
 public:
  explicit SqlWords(std::string_view sql) : rest_(sql) { advance(); }

  [[nodiscard]] bool at_end() const noexcept { return kind_ == Kind::end; }
  [[nodiscard]] bool at_name() const noexcept { return kind_ == Kind::word || kind_ == Kind::quoted; }
  /// Passes over one of these keywords or signs, which are in upper case.
  bool accept(std::initializer_list<std::string_view> words) {
    const auto is = [this](std::string_view word) {
      return text_.size() == word.size() && starts_with_any_case(text_, word);
    };
    if (kind_ == Kind::quoted || std::ranges::none_of(words, is)) return false;
    advance();
    return true;
  }
  std::string take() {
    constexpr std::size_t longest_name = 1024;
    std::string name;
    for (std::size_t at = 0; at < std::min(text_.size(), longest_name); ++at) {
      name += text_[at];
      if (kind_ == Kind::quoted && text_[at] == quote_) ++at;
    }
    advance();
    return name;
  }

 private:
  enum class Kind { word, quoted, sign, end };

  static bool is_letter(char c) {
    return (c & 0x80) != 0 || c == '_' || c == '$' || (c >= '0' && c <= '9') ||
           ((c | 0x20) >= 'a' && (c | 0x20) <= 'z');
  }
  void drop(std::size_t count) { rest_.remove_prefix(std::min(count, rest_.size())); }
  void drop_through(std::string_view end) {
    drop(rest_.find(end));
    drop(end.size());
  }

  std::string_view take_quoted() {
    quote_ = rest_[0];
    std::size_t at = 1;
    for (; at < rest_.size(); ++at) {
      const bool doubled = rest_[at] == quote_ && at + 1 < rest_.size() && rest_[at + 1] == quote_;
      if (doubled || (rest_[at] == '\\' && quote_ != '`')) {
        ++at;
      } else if (rest_[at] == quote_) {
        break;
      }
    }
    const std::string_view inside = rest_.substr(1, at - 1);
    drop(at + 1);
    return inside;
  }

  /// Skips text that is no word, such as a comment. False if there was none.
  bool skip_filler() {
    const auto is_space = [](char c) { return c >= 0 && c <= ' '; };
    if (rest_.starts_with("/*!")) {  // The server runs what is in such a comment.
      drop(rest_.find_first_not_of("0123456789", 3));
    } else if (rest_.starts_with("/*")) {
      drop(2);
      drop_through("*/");
    } else if (rest_.starts_with("*/")) {
      drop(2);
    } else if (rest_[0] == '#' || (rest_.starts_with("--") && rest_.size() > 2 && is_space(rest_[2]))) {
      drop_through("\n");
    } else if (rest_[0] == '\'') {
      take_quoted();
    } else if (is_space(rest_[0])) {
      drop(1);
    } else {
      return false;
    }
    return true;
  }

  void advance() {
    while (!rest_.empty() && skip_filler()) {
    }
    if (rest_.starts_with('`') || rest_.starts_with('"')) {
      kind_ = Kind::quoted;
      text_ = take_quoted();
      return;
    }
    const auto letters = static_cast<std::size_t>(std::ranges::find_if_not(rest_, is_letter) - rest_.begin());
    kind_ = rest_.empty() ? Kind::end : letters > 0 ? Kind::word : Kind::sign;
    text_ = rest_.substr(0, std::max<std::size_t>(letters, 1));
    drop(text_.size());
  }

  std::string_view rest_;
  std::string_view text_;
  Kind kind_ = Kind::end;
  char quote_ = 0;
};

/// A statement's first words.
struct Verb {
  enum class Object { none, every_name, one_table, database };

  Effect effect = Effect::other;
  Object object = Object::none;
};

Verb read_verb(SqlWords& words) {
  using enum Verb::Object;
  const auto table = [&words] { return words.accept({"TABLE", "TABLES"}); };
  if (words.accept({"BEGIN", "COMMIT", "SAVEPOINT", "RELEASE"})) return {Effect::framing};
  if (words.accept({"ROLLBACK"})) return {Effect::rollback};
  if (words.accept({"XA"})) {
    if (words.accept({"COMMIT"})) return {Effect::xa_commit};
    return {words.accept({"ROLLBACK"}) ? Effect::xa_rollback : Effect::framing};
  }
  if (words.accept({"INSERT", "REPLACE", "UPDATE", "DELETE", "LOAD", "WITH", "SELECT", "DO", "CALL"})) {
    return {Effect::changes_rows, every_name};
  }
  if (words.accept({"TRUNCATE"})) {
    table();
    return {Effect::alters, one_table};
  }
  if (words.accept({"CREATE"})) return table() ? Verb{Effect::creates, one_table} : Verb{};
  if (words.accept({"ALTER"})) {
    words.accept({"IGNORE"});
    return table() ? Verb{Effect::alters, one_table} : Verb{};
  }
  if (!words.accept({"DROP", "RENAME"})) return {};
  if (words.accept({"DATABASE", "SCHEMA"})) return {Effect::alters, database};
  return table() ? Verb{Effect::alters, every_name} : Verb{};
}

/// Goes by the client's collation, a session variable that MySQL logs after at most four others.
bool is_in_utf8(const Statement& statement) {
  enum class Variable : std::uint8_t { flags = 0, sql_mode = 1, auto_increment = 3, collations = 4, catalog = 6 };
  for (WireReader in(statement.variables, "a query event"); !in.at_end();) {
    switch (Variable{in.number<std::uint8_t>()}) {
      case Variable::flags:
      case Variable::auto_increment: in.take(4); break;
      case Variable::sql_mode: in.take(8); break;
      case Variable::catalog: in.take(in.number<std::uint8_t>()); break;
      case Variable::collations: {
        const auto id = in.number<std::uint16_t>();
        return id == 33 || id == 45 || id == 46 || id == 76 || id == 83 || (id >= 192 && id <= 247) || id >= 255;
      }
      default: return false;
    }
  }
  return false;
}

/// A table map has names in UTF-8. Of a name in another character set, only the ASCII at its start is sure.
bool may_name(const Statement& statement, const TablePatterns& tables, std::string_view database,
              std::string_view table) {
  if (tables.may_mean(database, table)) return true;
  const bool plain = is_ascii(table) && (is_ascii(database) || (!table.empty() && database == statement.database));
  return !plain && !is_in_utf8(statement) && tables.may_start_like(cat(database, '.', table));
}

}  // namespace

Effect effect_of(const Statement& statement) {
  if (statement.sql == "BEGIN") return Effect::framing;  // Nearly every transaction has one.
  SqlWords words(statement.sql);
  return read_verb(words).effect;
}

std::optional<std::string> table_touched(const Statement& statement, const TablePatterns& tables) {
  SqlWords words(statement.sql);
  const Verb::Object object = read_verb(words).object;
  if (object == Verb::Object::none) return std::nullopt;
  if (words.accept({"IF"})) {
    words.accept({"NOT"});
    words.accept({"EXISTS"});
  }
  if (object == Verb::Object::database) {
    const std::string database = words.take();
    return may_name(statement, tables, database, {}) ? std::optional(database) : std::nullopt;
  }
  // After the first name, TABLE brings another, as when a partition is exchanged.
  for (bool due = true; !words.at_end(); due = object == Verb::Object::every_name || words.accept({"TABLE"})) {
    const bool is_name = words.at_name();
    std::string database(statement.database);
    std::string table = words.take();
    if (!due || !is_name) continue;
    if (words.accept({"."})) database = std::exchange(table, words.take());
    if (!table.empty() && may_name(statement, tables, database, table)) return cat(database, '.', table);
  }
  return std::nullopt;
}

}  // namespace binvault::binlog::rows

#pragma once

#include <algorithm>
#include <array>
#include <string>
#include <string_view>

#include "base/text.h"
#include "binlog/format/query_event.h"

namespace binvault::binlog::rows {

/// The session's settings that decide how a statement's text is read.
struct Dialect {
  static constexpr std::uint64_t ansi_quotes = 1U << 2;
  static constexpr std::uint64_t no_backslash_escapes = 1U << 20;

  std::uint64_t sql_mode = 0;
  unsigned collation = 0;  ///< The client's collation number, or 0 if it is not known.

  /// MySQL logs the collation after at most four other variables.
  static Dialect of(const Statement& statement) {
    enum class Variable : std::uint8_t { flags = 0, sql_mode = 1, auto_increment = 3, collations = 4, catalog = 6 };
    Dialect dialect;
    for (WireReader in(statement.variables, "a query event"); !in.at_end();) {
      switch (Variable{in.number<std::uint8_t>()}) {
        case Variable::flags:
        case Variable::auto_increment: in.take(4); break;
        case Variable::sql_mode: dialect.sql_mode = in.number<std::uint64_t>(); break;
        case Variable::catalog: in.take(in.number<std::uint8_t>()); break;
        case Variable::collations: dialect.collation = in.number<std::uint16_t>(); return dialect;
        default: return dialect;
      }
    }
    return dialect;
  }

  [[nodiscard]] bool is_utf8() const noexcept {
    const unsigned id = collation;
    return id == 33 || id == 45 || id == 46 || id == 76 || id == 83 || (id >= 192 && id <= 247) || id >= 255;
  }
  /// In big5, sjis, gbk, cp932 and gb18030, a character's second byte can look like a backtick or a backslash.
  [[nodiscard]] bool hides_quotes() const noexcept {
    constexpr auto ids = std::to_array<unsigned>({1, 84, 13, 88, 28, 87, 95, 96, 248, 249, 250});
    return std::ranges::find(ids, collation) != ids.end();
  }
  [[nodiscard]] bool escapes_in(char quote) const noexcept {
    return quote != '`' && (sql_mode & no_backslash_escapes) == 0 && (quote != '"' || (sql_mode & ansi_quotes) == 0);
  }
};

/// A statement's words, quoted names and signs, without its comments and strings.
class SqlWords {
 public:
  explicit SqlWords(std::string_view sql, Dialect dialect = {}) : rest_(sql), dialect_(dialect) { advance(); }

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
      if (doubled || (rest_[at] == '\\' && dialect_.escapes_in(quote_))) {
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
  Dialect dialect_;
  std::string_view text_;
  Kind kind_ = Kind::end;
  char quote_ = 0;
};

/// A name in UTF-8 with its letters in lower case, for asking whether a server may take two names for the same.
/// Where the C library knows no Unicode, all letters beyond ASCII count as one.
[[nodiscard]] std::string fold_case(std::string_view name);

}  // namespace binvault::binlog::rows

#include "replication/sql/tokens.h"

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "replication/protocol/sql_error.h"

namespace binvault::replication {
namespace {

constexpr std::string_view decimal_digits = "0123456789";

bool is_blank(char c) { return static_cast<unsigned char>(c) <= ' '; }

bool is_word_part(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '_' || c == '$' ||
         static_cast<unsigned char>(c) >= 0x80;
}

[[noreturn]] void reject_at(std::string_view sql, std::size_t at) {
  throw SqlError(Errno::syntax,
                 cat("binvault does not know this statement, near '", printable(sql.substr(at), 80), '\''));
}

class Lexer {
 public:
  explicit Lexer(std::string_view sql) : sql_(sql) {}

  Token next() {
    skip_blanks_and_comments();
    Token token{.begin = at_};
    if (at_ == sql_.size()) {
      if (in_executable_comment_) reject_at(sql_, at_);
    } else if (const char first = sql_[at_]; first == '\'' || first == '"') {
      token.kind = Token::Kind::string;
      token.text = quoted(first);
    } else if (first == '`') {
      token.kind = Token::Kind::word;
      token.text = lower_case(quoted(first));
    } else if (is_word_part(first)) {
      while (at_ < sql_.size() && is_word_part(sql_[at_])) ++at_;
      token.text = lower_case(sql_.substr(token.begin, at_ - token.begin));
      const bool numeric = token.text.find_first_not_of(decimal_digits) == std::string::npos;
      token.kind = numeric ? Token::Kind::number : Token::Kind::word;
    } else {
      token.kind = Token::Kind::symbol;
      token.text = sql_.substr(at_, rest().starts_with("@@") || rest().starts_with(":=") ? 2 : 1);
      at_ += token.text.size();
    }
    token.end = at_;
    return token;
  }

 private:
  [[nodiscard]] std::string_view rest() const { return sql_.substr(at_); }

  void skip_blanks_and_comments() {
    while (at_ < sql_.size()) {
      const std::string_view text = rest();
      if (is_blank(text[0])) {
        ++at_;
      } else if (text[0] == '#' || (text.starts_with("--") && (text.size() == 2 || is_blank(text[2])))) {
        at_ = std::min(sql_.find('\n', at_), sql_.size());
      } else if (text.starts_with("/*!")) {  // MySQL runs what is inside, after a version number.
        at_ = std::min(sql_.find_first_not_of(decimal_digits, at_ + 3), sql_.size());
        in_executable_comment_ = true;
      } else if (text.starts_with("/*")) {
        const std::size_t length = text.find("*/", 2);
        if (length == std::string_view::npos) reject_at(sql_, at_);
        at_ += length + 2;
      } else if (in_executable_comment_ && text.starts_with("*/")) {
        at_ += 2;
        in_executable_comment_ = false;
      } else {
        return;
      }
    }
  }

  std::string quoted(char quote) {
    const std::size_t begin = at_++;
    std::string text;
    while (at_ < sql_.size()) {
      const char c = sql_[at_++];
      if (c == quote && !rest().starts_with(quote)) return text;
      if (c == quote) {
        text += sql_[at_++];
      } else if (c == '\\' && quote != '`' && at_ < sql_.size()) {
        text += unescaped(sql_[at_++]);
      } else {
        text += c;
      }
    }
    reject_at(sql_, begin);
  }

  static std::string unescaped(char c) {
    switch (c) {
      case '0': return {'\0'};
      case 'b': return "\b";
      case 'n': return "\n";
      case 'r': return "\r";
      case 't': return "\t";
      case 'Z': return "\x1A";
      case '%':
      case '_': return {'\\', c};  // Left for LIKE.
      default: return {c};
    }
  }

  std::string_view sql_;
  std::size_t at_ = 0;
  bool in_executable_comment_ = false;
};

}  // namespace

Tokens::Tokens(std::string_view sql) : sql_(sql) {
  if (sql.size() > longest_statement) {
    throw SqlError(Errno::limit_reached, cat("a statement may have ", longest_statement, " bytes"));
  }
  Lexer lexer(sql);
  do {
    tokens_.push_back(lexer.next());
  } while (tokens_.back().kind != Token::Kind::end);
}

bool Tokens::accept(std::string_view phrase) {
  std::size_t at = at_;
  for (; !phrase.empty(); ++at) {
    const std::string_view wanted = phrase.substr(0, phrase.find(' '));
    const Token& token = tokens_[at];
    if ((token.kind != Token::Kind::word && token.kind != Token::Kind::symbol) || token.text != wanted) return false;
    phrase.remove_prefix(std::min(wanted.size() + 1, phrase.size()));
  }
  at_ = at;
  return true;
}

bool Tokens::accept_any(std::initializer_list<std::string_view> phrases) {
  return std::ranges::any_of(phrases, [this](std::string_view phrase) { return accept(phrase); });
}

void Tokens::expect(std::string_view phrase) {
  if (!accept(phrase)) reject();
}

void Tokens::expect_end() {
  accept(";");
  if (peek().kind != Token::Kind::end) reject();
}

bool Tokens::accept_whole(std::initializer_list<std::string_view> phrases) {
  const bool found = accept_any(phrases);
  if (found) expect_end();
  return found;
}

const std::string& Tokens::take(Token::Kind kind) {
  if (peek().kind != kind) reject();
  return tokens_[at_++].text;
}

const std::string& Tokens::take_name() {
  return take(peek().kind == Token::Kind::string ? Token::Kind::string : Token::Kind::word);
}

std::uint64_t Tokens::take_number() {
  const auto number = parse_number<std::uint64_t>(peek().text);
  if (!number) reject();
  take(Token::Kind::number);
  return *number;
}

std::string_view Tokens::since(std::size_t begin) const { return sql_.substr(begin, tokens_[at_ - 1].end - begin); }

void Tokens::reject() const { reject_at(sql_, peek().begin); }

bool is_like(std::string_view text, std::string_view pattern) {
  const std::string subject = lower_case(text);
  const std::string wanted = lower_case(pattern);
  // On a mismatch only the last % takes one more character, which keeps the work at length times length.
  std::size_t at = 0;
  std::size_t next = 0;
  std::optional<std::pair<std::size_t, std::size_t>> after_percent;
  while (at < subject.size()) {
    const bool escaped = next + 1 < wanted.size() && wanted[next] == '\\';
    if (next < wanted.size() && wanted[next] == '%') {
      after_percent = {at, ++next};
    } else if (next < wanted.size() && (wanted[next] == '_' || wanted[next + (escaped ? 1 : 0)] == subject[at])) {
      next += escaped ? 2 : 1;
      ++at;
    } else if (after_percent) {
      at = ++after_percent->first;
      next = after_percent->second;
    } else {
      return false;
    }
  }
  return wanted.find_first_not_of('%', next) == std::string::npos;
}

}  // namespace binvault::replication

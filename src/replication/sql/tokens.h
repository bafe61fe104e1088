#pragma once

#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

namespace binvault::replication {

inline constexpr std::size_t longest_statement = 64U << 10;

struct Token {
  enum class Kind { word, number, string, symbol, end };

  Kind kind = Kind::end;
  std::string text{};  ///< A word in lower case, with or without backticks; a string without its quoting.
  std::size_t begin = 0;
  std::size_t end = 0;
};

/// A statement's tokens, without spaces and comments, and a cursor. The text must outlive this object.
/// `expect` and `take` throw MySQL's syntax error if the next token does not fit.
class Tokens {
 public:
  explicit Tokens(std::string_view sql);

  [[nodiscard]] const Token& peek() const noexcept { return tokens_[at_]; }
  /// Takes these words and symbols, which spaces separate, if all of them come next.
  bool accept(std::string_view phrase);
  bool accept_any(std::initializer_list<std::string_view> phrases);
  void expect(std::string_view phrase);
  /// Takes an optional semicolon, after which the statement must end.
  void expect_end();
  /// `accept_any`, for phrases that are whole statements.
  bool accept_whole(std::initializer_list<std::string_view> phrases);
  const std::string& take(Token::Kind kind);
  /// A word or a string.
  const std::string& take_name();
  std::uint64_t take_number();

  /// The text from `begin` to the end of the last token that was taken.
  [[nodiscard]] std::string_view since(std::size_t begin) const;
  [[noreturn]] void reject() const;

 private:
  std::string_view sql_;
  std::vector<Token> tokens_;  // The last one is of kind `end`.
  std::size_t at_ = 0;
};

/// SQL's `LIKE`, in any letter case.
[[nodiscard]] bool is_like(std::string_view text, std::string_view pattern);

}  // namespace binvault::replication

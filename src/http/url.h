#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace binvault::http {

enum class Slashes { encode, keep };

/// Leaves only letters, digits and `-._~` as they are, so that any text stays text in a path or a query.
[[nodiscard]] std::string percent_encode(std::string_view text, Slashes slashes = Slashes::encode);

/// The part of a URL that says which server is meant. It holds no secret.
struct Origin {
  bool tls = false;
  std::string host{};  ///< In lower case. An IPv6 address has its brackets.
  std::string port{};  ///< Empty unless the URL has one.

  [[nodiscard]] bool loopback() const;
  /// "https://host:port"
  [[nodiscard]] std::string to_string() const;
};

/// Nothing unless `url` is a well-formed http or https URL, without a user or a password.
[[nodiscard]] std::optional<Origin> origin_of(const std::string& url);
/// Throws `invalid_argument` where `origin_of` gives nothing.
[[nodiscard]] Origin checked_origin(const std::string& url);

/// Whether the text can be a method or a header's name.
[[nodiscard]] bool is_token(std::string_view text);

}  // namespace binvault::http

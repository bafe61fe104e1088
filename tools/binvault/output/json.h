#pragma once

#include <concepts>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace binvault::tool {

/// A JSON value, held as its text. It is valid and ASCII whatever bytes went in. The default is null.
class Json {
 public:
  using Members = std::vector<std::pair<std::string_view, Json>>;

  Json() = default;
  // NOLINTBEGIN(google-explicit-constructor): a value stands for itself in a list of members.
  Json(const std::string& bytes);
  Json(const std::vector<Json>& elements);
  template <std::same_as<bool> Bool>
  Json(Bool value) : text_(value ? "true" : "false") {}
  template <std::unsigned_integral Number>
  Json(Number value) requires(!std::same_as<Number, bool>) : text_(std::to_string(value)) {}
  template <typename Value>
  Json(const std::optional<Value>& value) : Json(value ? Json(*value) : Json()) {}
  // NOLINTEND(google-explicit-constructor)

  [[nodiscard]] static Json object(const Members& members);
  /// ISO 8601, or null for the time 0, which stands for none.
  [[nodiscard]] static Json time(std::int64_t unix_time);

  /// Writes one line to stdout.
  void print() const;

 private:
  std::string text_ = "null";
};

}  // namespace binvault::tool

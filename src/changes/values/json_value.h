#pragma once

// MySQL's binary JSON, and its text.

#include <optional>

#include "binvault/value.h"
#include "changes/values/text_writer.h"

namespace binvault::changes {

/// A view of a value in a JSON document. Every call throws `damaged` for malformed bytes.
struct JsonValue {
  enum class Type : std::uint8_t {
    small_object = 0,
    large_object = 1,
    small_array = 2,
    large_array = 3,
    literal = 4,
    int16 = 5,
    uint16 = 6,
    int32 = 7,
    uint32 = 8,
    int64 = 9,
    uint64 = 10,
    float64 = 11,
    string = 12,
    opaque = 15,  ///< A value of one of MySQL's column types.
  };

  /// As in MySQL. Deeper nesting throws `unsupported`.
  static constexpr unsigned max_depth = 100;

  Type type = Type::literal;
  Bytes bytes{};  ///< All of the value, without its type.

  /// An empty column reads as `null`.
  [[nodiscard]] static JsonValue document(Bytes stored);
  /// The value that `room` begins with.
  [[nodiscard]] static JsonValue at_start_of(Type type, Bytes room);
  static void check_depth(unsigned depth);

  [[nodiscard]] bool is_object() const noexcept { return type <= Type::large_object; }
  [[nodiscard]] bool is_container() const noexcept { return type <= Type::large_array; }
  /// Whether a container keeps a value of this type in its entry, in place of an offset.
  [[nodiscard]] static bool is_inlined(Type type, bool large) noexcept {
    return type >= Type::literal && type <= (large ? Type::uint32 : Type::uint16);
  }
  /// What follows the length of a `string` or an `opaque`.
  [[nodiscard]] Bytes content() const;

  /// Of an `opaque`: `decimal` or a temporal kind, or else `bytes`.
  [[nodiscard]] Value::Kind opaque_kind() const noexcept;
};

/// Steps through an object or an array. The members may not take more room than it has, so that members which share
/// their bytes cannot make a small document a large one.
class JsonMembers {
 public:
  struct Member {
    std::string_view key{};  ///< Empty in an array.
    JsonValue value{};
  };

  explicit JsonMembers(const JsonValue& container);

  [[nodiscard]] std::optional<Member> next();

 private:
  [[nodiscard]] Bytes from(std::uint64_t offset) const;
  void spend(std::size_t size);

  Bytes bytes_;
  std::size_t width_;  // Of a count or an offset.
  Bytes key_entries_;
  Bytes value_entries_;
  std::size_t room_;
};

/// One document has many encodings, since an update in place leaves holes. `depth` is as for `write_json`.
[[nodiscard]] bool same_json(const JsonValue& left, const JsonValue& right, unsigned depth = 0);

/// As `SELECT` prints it. `depth` is the number of containers around it.
void write_json(const JsonValue& value, TextWriter& out, unsigned depth = 0);
void write_json_string(std::string_view text, TextWriter& out);

}  // namespace binvault::changes

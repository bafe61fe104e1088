#include "changes/values/json_diff.h"

#include <array>
#include <nlohmann/json.hpp>

#include "base/cat.h"
#include "base/text.h"
#include "base/wire.h"
#include "binvault/error.h"

namespace binvault::changes {
namespace {

/// One step of a path: to an object's member, or to an array's.
struct PathLeg {
  std::optional<std::string> key{};
  std::uint32_t index = 0;
  bool from_end = false;
};

[[noreturn]] void reject_edit(const JsonEdit& edit) {
  throw Error(ErrorCode::damaged,
              cat("a partial update of JSON at ", printable(edit.path, 100), " does not fit the value before it"));
}

std::optional<PathLeg> take_key_leg(std::string_view& rest) {
  if (!rest.starts_with('"')) {
    const std::size_t size = std::min(rest.find_first_of(".["), rest.size());
    return PathLeg{std::string(std::exchange(rest, rest.substr(size)).substr(0, size))};
  }
  std::size_t end = 1;
  while (end < rest.size() && rest[end] != '"') end += rest[end] == '\\' ? 2U : 1U;
  if (end >= rest.size()) return std::nullopt;
  const auto key = nlohmann::json::parse(std::exchange(rest, rest.substr(end + 1)).substr(0, end + 1), nullptr, false);
  return key.is_string() ? std::optional(PathLeg{key.get<std::string>()}) : std::nullopt;
}

/// `3]`, `last]` or `last-3]`.
std::optional<PathLeg> take_index_leg(std::string_view& rest) {
  const std::size_t end = rest.find(']');
  if (end == std::string_view::npos) return std::nullopt;
  const std::string_view text = std::exchange(rest, rest.substr(end + 1)).substr(0, end);
  if (text == "last") return PathLeg{.from_end = true};
  const bool from_end = text.starts_with("last-");
  const auto index = parse_number<std::uint32_t>(text.substr(from_end ? 5 : 0));
  return index ? std::optional(PathLeg{.index = *index, .from_end = from_end}) : std::nullopt;
}

std::vector<PathLeg> legs_of(const JsonEdit& edit) {
  if (!edit.path.starts_with('$')) reject_edit(edit);
  std::vector<PathLeg> legs;
  for (std::string_view rest = edit.path.substr(1); !rest.empty();) {
    const char sign = std::exchange(rest, rest.substr(1))[0];
    auto leg = sign == '.' ? take_key_leg(rest) : sign == '[' ? take_index_leg(rest) : std::nullopt;
    if (!leg) reject_edit(edit);
    JsonValue::check_depth(static_cast<unsigned>(legs.size()));
    legs.push_back(std::move(*leg));
  }
  return legs;
}

/// A value that is being edited. Only the containers on the edits' paths are taken apart.
class JsonNode {
 public:
  explicit JsonNode(const JsonValue& value, std::string_view key = {}) : key_(key), value_(value) {}

  void apply(const JsonEdit& edit, std::span<const PathLeg> legs) {
    using Action = JsonEdit::Action;
    // In a path, a value that is no array is its own only element.
    const bool is_array = value_.is_container() && !value_.is_object();
    while (!legs.empty() && !is_array && !legs[0].key && legs[0].index == 0) legs = legs.subspan(1);
    if (legs.empty() && edit.action == Action::replace) {
      *this = JsonNode(edit.value, key_);
      return;
    }
    if (legs.empty() || !(legs[0].key ? value_.is_object() : is_array)) reject_edit(edit);

    open();
    const PathLeg& leg = legs[0];
    const auto place = place_of(leg);
    const bool found = leg.key ? place != members_.end() && place->key_ == *leg.key : leg.index < members_.size();
    if (legs.size() == 1 && edit.action == Action::insert) {
      if ((leg.key && found) || leg.key.value_or("").size() > UINT16_MAX) reject_edit(edit);
      members_.emplace(place, edit.value, leg.key.value_or(""));
    } else if (!found) {
      reject_edit(edit);
    } else if (legs.size() == 1 && edit.action == Action::remove) {
      members_.erase(place);
    } else {
      place->apply(edit, legs.subspan(1));
    }
  }

  [[nodiscard]] JsonValue::Type type() const noexcept {
    if (!opened_) return value_.type;
    return value_.is_object() ? JsonValue::Type::large_object : JsonValue::Type::large_array;
  }

  void encode(std::string& out) const {
    if (!opened_) {
      out += to_text(value_.bytes);
      return;
    }
    const std::size_t start = out.size();
    std::size_t entry = start + 8;
    const auto set = [&out]<class Number>(std::size_t at, Number number) {
      store(reinterpret_cast<std::uint8_t*>(&out[at]), number);
    };
    const auto offset = [&] { return static_cast<std::uint32_t>(out.size() - start); };
    out.append(8 + members_.size() * (value_.is_object() ? 11 : 5), '\0');
    for (const JsonNode& member : value_.is_object() ? std::span(members_) : std::span<const JsonNode>()) {
      set(entry, offset());
      set(entry + 4, static_cast<std::uint16_t>(member.key_.size()));
      out += member.key_;
      entry += 6;
    }
    for (const JsonNode& member : members_) {
      out[entry] = static_cast<char>(member.type());
      if (JsonValue::is_inlined(member.type(), true)) {
        std::ranges::copy(to_text(member.value_.bytes), &out[entry + 1]);
      } else {
        set(entry + 1, offset());
        member.encode(out);
      }
      entry += 5;
    }
    set(start, static_cast<std::uint32_t>(members_.size()));
    set(start + 4, offset());
  }

 private:
  void open() {
    if (std::exchange(opened_, true)) return;
    for (JsonMembers all(value_); const auto member = all.next();) members_.emplace_back(member->value, member->key);
  }

  /// Where the member is, or would go. Keys are in order of their length, and then of their bytes.
  std::vector<JsonNode>::iterator place_of(const PathLeg& leg) {
    if (leg.key) {
      const std::string& key = *leg.key;
      return std::ranges::find_if(members_, [&key](const JsonNode& member) {
        return member.key_.size() != key.size() ? member.key_.size() > key.size() : member.key_ >= key;
      });
    }
    const auto count = std::ssize(members_);
    const std::ptrdiff_t index = leg.index;
    return members_.begin() + std::clamp<std::ptrdiff_t>(leg.from_end ? count - 1 - index : index, 0, count);
  }

  std::string key_;
  JsonValue value_;
  bool opened_ = false;
  std::vector<JsonNode> members_;
};

}  // namespace

std::vector<JsonEdit> read_json_diff(Bytes diff) {
  std::vector<JsonEdit> edits;
  for (WireReader in(diff, "a partial update of JSON"); !in.at_end();) {
    JsonEdit& edit = edits.emplace_back(JsonEdit{JsonEdit::Action{in.number<std::uint8_t>()}});
    if (edit.action > JsonEdit::Action::remove) in.fail("its operation is unknown");
    edit.path = in.text(in.packed());
    if (edit.action != JsonEdit::Action::remove) edit.value = JsonValue::document(in.take(in.packed()));
  }
  return edits;
}

void apply_json_diff(Bytes document, Bytes diff, std::string& result) {
  JsonNode root(JsonValue::document(document));
  for (const JsonEdit& edit : read_json_diff(diff)) root.apply(edit, legs_of(edit));
  result.assign(1, static_cast<char>(root.type()));
  root.encode(result);
}

void write_json_diff(Bytes diff, TextWriter& out) {
  static constexpr std::array<std::string_view, 3> actions{"replace", "insert", "remove"};
  std::string_view separator;
  out.put('[');
  for (const JsonEdit& edit : read_json_diff(diff)) {
    out.put(std::exchange(separator, ", "));
    out.put("{\"op\": ");
    write_json_string(actions[static_cast<std::size_t>(edit.action)], out);
    out.put(", \"path\": ");
    write_json_string(edit.path, out);
    if (edit.action != JsonEdit::Action::remove) {
      out.put(", \"value\": ");
      write_json(edit.value, out);
    }
    out.put('}');
  }
  out.put(']');
}

}  // namespace binvault::changes

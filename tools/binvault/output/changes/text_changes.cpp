#include <algorithm>
#include <utility>

#include "output/changes/change_printer.h"
#include "output/console.h"
#include "output/text.h"

namespace binvault::tool {
namespace {

constexpr std::size_t shown_size = 60;  // Of a value, in bytes.

/// A part of at most `size` bytes from about `from` on, in whole characters, with marks where it is cut.
std::string excerpt(std::string_view text, std::size_t from, std::size_t size) {
  const auto boundary = [text](std::size_t at) {
    while (at > 0 && at < text.size() && (text[at] & 0xC0) == 0x80) --at;
    return std::min(at, text.size());
  };
  const std::size_t start = boundary(from);
  const std::size_t end = boundary(start + size);
  return (start > 0 ? "…" : "") + std::string(text.substr(start, end - start)) + (end < text.size() ? "…" : "");
}

/// A value before it is cut to size.
class ShownValue {
 public:
  explicit ShownValue(const Value& value) : value_(value) {
    const auto text = value.text(scratch_);
    is_text_ = text.has_value();
    content_ = text ? *text : to_text(value.bytes(scratch_));
  }
  ShownValue(const ShownValue&) = delete;
  ShownValue& operator=(const ShownValue&) = delete;

  /// Where to begin, so that the first difference from `other` shows.
  [[nodiscard]] std::size_t start_against(const ShownValue& other) const {
    constexpr std::size_t context = 10;
    const auto same = static_cast<std::size_t>(std::ranges::mismatch(content_, other.content_).in1 - content_.begin());
    return same < size_limit() - context ? 0 : same - context;
  }

  [[nodiscard]] std::string show(std::size_t from = 0) const {
    using enum Value::Kind;
    switch (value_.kind()) {
      case absent: return "(not logged)";
      case null: return "NULL";
      case ambiguous_integer: return std::to_string(value_.as_signed()) + " or " + std::to_string(value_.as_unsigned());
      case text:
      case enumeration:
      case bytes:
      case json:
      case json_diff: break;
      default: return std::string(content_);
    }
    const bool cut = from > 0 || content_.size() > size_limit();
    return (is_text_ ? show_text(from) : show_bytes(from)) + (cut ? " (" + readable_size(content_.size()) + ')' : "");
  }

 private:
  [[nodiscard]] std::size_t size_limit() const { return is_text_ || is_plain(content_) ? shown_size : shown_size / 2; }

  static std::string quoted(const std::string& text) {
    std::string out = "'";
    for (const char c : text) out.append(c == '\'' || c == '\\' ? "\\" : "") += c;
    return out + '\'';
  }

  [[nodiscard]] std::string show_text(std::size_t from) const {
    const std::string part = excerpt(content_, from, shown_size);
    if (value_.kind() == Value::Kind::json_diff) return "edits " + part;
    return value_.kind() == Value::Kind::json ? part : quoted(part);
  }

  [[nodiscard]] std::string show_bytes(std::size_t from) const {
    if (is_plain(content_)) return "bytes " + quoted(excerpt(content_, from, shown_size));
    std::string hex = from > 0 ? "0x…" : "0x";
    for (const char c : content_.substr(std::min(from, content_.size()), size_limit())) {
      hex += {"0123456789abcdef"[c >> 4 & 15], "0123456789abcdef"[c & 15]};
    }
    return hex + (from + size_limit() < content_.size() ? "…" : "");
  }

  const Value& value_;
  std::string scratch_;
  std::string_view content_;
  bool is_text_ = false;
};

class TextChangePrinter final : public ChangePrinter {
 public:
  void begin(const Commit& commit) override {
    if (!std::exchange(first_, false)) tool::print("");
    std::string line = local_time(commit.time);
    if (commit.gtid) line += "  " + commit.gtid->to_string();
    if (commit.thread_id) line += "  thread " + std::to_string(*commit.thread_id);
    tool::print(line + "  " + commit.position.file + ':' + std::to_string(commit.position.offset));
    statement_.clear();
  }

  void print(const RowChange& row) override {
    constexpr std::size_t statement_size = 400;
    if (row.statement != statement_) {
      statement_ = row.statement;
      if (!statement_.empty()) tool::print("  statement: " + excerpt(statement_, 0, statement_size));
    }
    const ChangedTable& table = *row.table;
    const bool is_update = row.operation == Operation::update;
    const std::span<const Value> image = row.before.empty() ? row.after : row.before;
    std::string line = "  " + std::string(name_of(row.operation)) + ' ' + table.database + '.' + table.name;
    std::string_view separator = "  ";
    for (std::size_t column = 0; column < image.size(); ++column) {
      // Without a key, it takes the other columns to tell which row an update changed.
      const bool identifies =
          table.primary_key.empty() ? !row.changed(column) : std::ranges::count(table.primary_key, column) > 0;
      if (image[column].kind() == Value::Kind::absent || (is_update && !identifies)) continue;
      line.append(std::exchange(separator, ", ")).append(table.columns[column]).append("=") +=
          ShownValue(image[column]).show();
    }
    tool::print(line);
    for (std::size_t column = 0; column < image.size(); ++column) {
      if (!row.changed(column)) continue;
      const ShownValue before(row.before[column]);
      const ShownValue after(row.after[column]);
      const std::size_t from = before.start_against(after);
      std::string old_text = before.show(from);
      std::string new_text = after.show(from);
      if (old_text == new_text && row.after[column].kind() == Value::Kind::float32) {
        old_text = exact_digits(row.before[column]);
        new_text = exact_digits(row.after[column]);
      }
      tool::print("    " + table.columns[column] + ": " + old_text.append(" → ").append(new_text));
    }
  }

  void end() override {}

 private:
  std::string statement_;
  bool first_ = true;
};

}  // namespace

std::unique_ptr<ChangePrinter> text_change_printer() { return std::make_unique<TextChangePrinter>(); }

}  // namespace binvault::tool

#include <array>
#include <bit>
#include <cstring>
#include <unordered_map>

#include "output/changes/change_printer.h"
#include "output/changes/line_buffer.h"
#include "output/text.h"

namespace binvault::tool {
namespace {

/// The most bytes of JSON for one byte of UTF-8.
constexpr std::size_t json_growth = 6;

constexpr auto needs_no_escape = [] {
  std::array<bool, 256> plain{};
  for (std::size_t byte = ' '; byte <= '~'; ++byte) plain[byte] = byte != '"' && byte != '\\';
  return plain;
}();

/// For eight bytes at once: the lowest bit of the result is in the first byte that needs an escape.
std::uint64_t escape_marks(std::uint64_t word) {
  constexpr std::uint64_t ones = 0x0101010101010101;
  const auto equal_to = [word](unsigned byte) { return (word ^ ones * byte) - ones; };
  return (word | (word - ones * ' ') | (word + ones) | equal_to('"') | equal_to('\\')) & ones * 0x80;
}

char* write_unicode_escape(char32_t unit, char* out) {
  *out++ = '\\';
  *out++ = 'u';
  for (int shift = 12; shift >= 0; shift -= 4) *out++ = "0123456789abcdef"[unit >> shift & 15];
  return out;
}

/// Writes whole characters of valid UTF-8 as the inside of a JSON string, in ASCII, and returns the end.
char* write_escaped(std::string_view text, char* out) {
  for (const char *at = text.data(), *end = at + text.size(); at < end;) {
    if (std::uint64_t word = 0; end - at >= 8) {
      std::memcpy(&word, at, sizeof word);
      std::memcpy(out, &word, sizeof word);
      const int plain = std::countr_zero(escape_marks(word)) / 8;
      at += plain;
      out += plain;
      if (plain == 8) continue;
    }
    const auto byte = static_cast<std::uint8_t>(*at++);
    if (needs_no_escape[byte]) {
      *out++ = static_cast<char>(byte);
    } else if (byte == '"' || byte == '\\' || byte == '\n' || byte == '\t') {
      *out++ = '\\';
      *out++ = byte == '\n' ? 'n' : byte == '\t' ? 't' : static_cast<char>(byte);
    } else {
      const int size = std::countl_one(byte);
      char32_t code = byte & (0x7FU >> size);
      for (int later = 1; later < size; ++later) code = code << 6 | (static_cast<std::uint8_t>(*at++) & 0x3FU);
      if (code > 0xFFFF) out = write_unicode_escape(0xD800 + ((code - 0x10000) >> 10), out);
      out = write_unicode_escape(code > 0xFFFF ? 0xDC00 + (code & 0x3FF) : code, out);
    }
  }
  return out;
}

std::string json_string(std::string_view bytes) {
  const std::string text = repair_utf8(bytes);
  std::string quoted(text.size() * json_growth + 1, '"');
  quoted.resize(static_cast<std::size_t>(write_escaped(text, &quoted[1]) - quoted.data()));
  return quoted + '"';
}

class JsonChangePrinter final : public ChangePrinter {
 public:
  void begin(const Commit& commit) override {
    if (std::exchange(time_, commit.time) != commit.time) time_text_ = utc_time(commit.time);
    start_.assign(R"({"gtid":)").append(commit.gtid ? json_string(commit.gtid->to_string()) : "null");
    start_.append(R"(,"file":)").append(json_string(commit.position.file));
    start_.append(R"(,"position":)").append(std::to_string(commit.position.offset));
    start_.append(R"(,"time":")").append(time_text_);
    start_.append(R"(","server_id":)").append(std::to_string(commit.server_id));
    start_.append(R"(,"thread_id":)").append(commit.thread_id ? std::to_string(*commit.thread_id) : "null");
  }

  void print(const RowChange& row) override {
    if (std::exchange(line_open_, true)) end_line(R"(,"last":false})");
    if (names_ == nullptr || names_->table != row.table) names_ = &names_of(row.table);
    out_.put(start_);
    out_.put(names_->member);
    out_.put(name_of(row.operation));
    out_.put(R"(","before":)");
    print_image(row.before);
    out_.put(R"(,"after":)");
    print_image(row.after);
    if (!names_->floats.empty()) print_exact_floats(row);
  }

  void end() override {
    line_open_ = false;
    end_line(R"(,"last":true})");
    out_.flush();
  }

 private:
  /// A table's names, as they are printed.
  struct Names {
    std::shared_ptr<const ChangedTable> table;
    std::string member;
    std::vector<std::string> columns{};
    std::vector<std::size_t> floats{};  ///< The columns that are declared as FLOAT.
  };

  const Names& names_of(const std::shared_ptr<const ChangedTable>& table) {
    constexpr std::size_t most_tables = 256;
    if (const auto found = tables_.find(table.get()); found != tables_.end()) return found->second;
    if (tables_.size() == most_tables) tables_.clear();
    Names names{table, R"(,"table":)" + json_string(table->database + '.' + table->name) + R"(,"op":")"};
    for (const std::string& column : table->columns) names.columns.push_back(',' + json_string(column) + ':');
    for (std::size_t column = 0; table->definition && column < table->columns.size(); ++column) {
      if (table->definition->columns[column].type.starts_with("float")) names.floats.push_back(column);
    }
    return tables_.emplace(table.get(), std::move(names)).first->second;
  }

  void end_line(std::string_view end) {
    out_.put(end);
    out_.end_line();
  }

  void print_image(std::span<const Value> image) {
    if (image.empty()) return out_.put("null");
    out_.put('{');
    std::size_t skipped = 1;  // The comma before the first.
    for (std::size_t column = 0; column < image.size(); ++column) {
      if (image[column].kind() == Value::Kind::absent) continue;
      out_.put(std::string_view(names_->columns[column]).substr(std::exchange(skipped, 0)));
      print_value(image[column]);
    }
    out_.put('}');
  }

  /// Adds the member `exact` if the text of a FLOAT reads back as another value.
  void print_exact_floats(const RowChange& row) {
    const auto rounded_in = [this](std::span<const Value> image) {
      std::string members;
      for (const std::size_t column : names_->floats) {
        if (image.empty() || image[column].kind() != Value::Kind::float32) continue;
        const std::string_view text = image[column].text(scratch_).value_or("");
        float shown = 0;
        std::from_chars(text.data(), text.data() + text.size(), shown);
        if (shown != static_cast<float>(image[column].as_double()))
          members += names_->columns[column] + exact_digits(image[column]);
      }
      return members.erase(0, 1);  // The comma before the first.
    };
    const std::string before = rounded_in(row.before);
    const std::string after = rounded_in(row.after);
    if (before.empty() && after.empty()) return;
    out_.put(R"(,"exact":{"before":{)" + before + R"(},"after":{)" + after + "}}");
  }

  void print_value(const Value& value) {
    using enum Value::Kind;
    if (value.kind() == null) return out_.put("null");
    if (value.kind() == ambiguous_integer) {
      return out_.put(R"({"signed":)" + std::to_string(value.as_signed()) + R"(,"unsigned":)" +
                      std::to_string(value.as_unsigned()) + '}');
    }
    const auto printed = value.text(scratch_);
    if (!printed) {
      out_.put(R"({"hex":")");
      out_.put_hex(value.bytes(scratch_));
      return out_.put(R"("})");
    }
    switch (value.kind()) {
      case signed_integer:
      case unsigned_integer:
      case float32:
      case float64: return out_.put(*printed);
      case decimal:
      case date:
      case time:
      case datetime:
      case timestamp:
        out_.put('"');
        out_.put(*printed);
        return out_.put('"');
      case json_diff:
        out_.put(R"({"diff":)");
        print_string(*printed);
        return out_.put('}');
      default: return print_string(*printed);
    }
  }

  void print_string(std::string_view text) {
    out_.put('"');
    while (!text.empty()) {
      std::size_t size = std::min(text.size(), LineBuffer::step / json_growth);
      while (size < text.size() && (text[size] & 0xC0) == 0x80) --size;
      out_.advance_to(write_escaped(text.substr(0, size), out_.room(size * json_growth)));
      text.remove_prefix(size);
    }
    out_.put('"');
  }

  LineBuffer out_;
  std::string scratch_;
  std::string start_;  // Of each line of the transaction.
  std::optional<std::uint32_t> time_;
  std::string time_text_;
  std::unordered_map<const ChangedTable*, Names> tables_;
  const Names* names_ = nullptr;
  bool line_open_ = false;  // Only the next call shows whether a row was its transaction's last.
};

}  // namespace

std::unique_ptr<ChangePrinter> json_change_printer() { return std::make_unique<JsonChangePrinter>(); }

}  // namespace binvault::tool

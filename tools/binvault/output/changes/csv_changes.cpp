#include "output/changes/change_printer.h"
#include "output/changes/line_buffer.h"
#include "output/text.h"

namespace binvault::tool {
namespace {

/// Whether a spreadsheet could take the text for a formula, or a reader for one of the marks that begin with `\` or
/// `'`. Some skip white space first, or take the full-width forms of the signs.
bool needs_apostrophe(std::string_view text) {
  const auto starts_with = [text](std::string_view sign) { return text.starts_with(sign); };
  if (text.empty()) return false;
  return static_cast<std::uint8_t>(text[0]) <= ' ' ||
         std::string_view("=+-@'\\").find(text[0]) != std::string_view::npos ||
         std::ranges::any_of(std::initializer_list<std::string_view>{"\uFF1D", "\uFF0B", "\uFF0D", "\uFF20", "\uFEFF",
                                                                     "\u00A0", "\u3000"},
                             starts_with);
}

class CsvChangePrinter final : public ChangePrinter {
 public:
  void begin(const Commit& commit) override {
    gtid_ = commit.gtid ? commit.gtid->to_string() : "";
    file_ = repair_utf8(commit.position.file);
    place_ = ',' + std::to_string(commit.position.offset) + ',' + utc_time(commit.time) + ',' +
             std::to_string(commit.server_id) + ',' + (commit.thread_id ? std::to_string(*commit.thread_id) : "") + ',';
  }

  void print(const RowChange& row) override {
    if (table_ != row.table) {
      if (!table_ || table_->columns != row.table->columns) print_header(*row.table);
      table_ = row.table;
      table_name_ = repair_utf8(table_->database + '.' + table_->name);
    }
    out_.put(gtid_);
    out_.put(',');
    print_text(file_);
    out_.put(place_);
    print_text(table_name_);
    out_.put(',');
    out_.put(name_of(row.operation));
    for (const std::span<const Value> image : {row.before, row.after}) {
      for (std::size_t column = 0; column < table_->columns.size(); ++column) {
        out_.put(',');
        if (!image.empty()) print_value(image[column]);
      }
    }
    out_.end_line();
  }

  void end() override { out_.flush(); }

 private:
  void print_header(const ChangedTable& table) {
    out_.put("gtid,file,position,time,server_id,thread_id,table,op");
    for (const char* side : {"before.", "after."}) {
      for (const std::string& column : table.columns) {
        out_.put(',');
        print_text(side + repair_utf8(column));
      }
    }
    out_.end_line();
  }

  void print_value(const Value& value) {
    using enum Value::Kind;
    if (value.kind() == null) return out_.put("\\N");
    if (value.kind() == absent) return out_.put("\\-");
    if (value.kind() == ambiguous_integer) {
      return out_.put("\\?" + std::to_string(value.as_signed()) + '/' + std::to_string(value.as_unsigned()));
    }
    const auto printed = value.text(scratch_);
    if (!printed) {
      out_.put("\\x");
      return out_.put_hex(value.bytes(scratch_));
    }
    switch (value.kind()) {
      case signed_integer:
      case unsigned_integer:
      case float32:
      case float64:
      case decimal: return out_.put(*printed);
      case json_diff: return print_quoted("\\d", *printed);
      default: return print_text(*printed);
    }
  }

  void print_text(std::string_view text) { print_quoted(needs_apostrophe(text) ? "'" : "", text); }

  /// All text is quoted, since a spreadsheet may also split at a semicolon or a tab.
  void print_quoted(std::string_view mark, std::string_view text) {
    out_.put('"');
    out_.put(mark);
    for (std::size_t at = 0; (at = text.find('"')) != std::string_view::npos; text.remove_prefix(at + 1)) {
      out_.put(text.substr(0, at + 1));
      out_.put('"');
    }
    out_.put(text);
    out_.put('"');
  }

  LineBuffer out_;
  std::string scratch_;
  std::string gtid_;
  std::string file_;
  std::string place_;  // The fields from the position to the thread.
  std::shared_ptr<const ChangedTable> table_;
  std::string table_name_;
};

}  // namespace

std::unique_ptr<ChangePrinter> csv_change_printer() { return std::make_unique<CsvChangePrinter>(); }

}  // namespace binvault::tool

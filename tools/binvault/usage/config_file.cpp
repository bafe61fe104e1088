#include "usage/config_file.h"

#include <algorithm>
#include <map>

#include "framework/command.h"
#include "output/text.h"

namespace binvault::tool {
namespace {

std::string_view trimmed(std::string_view text) {
  constexpr std::string_view blanks = " \t\r\v\f";
  const std::size_t first = text.find_first_not_of(blanks);
  return first == text.npos ? std::string_view() : text.substr(first, text.find_last_not_of(blanks) - first + 1);
}

std::string_view before_comment(std::string_view text) { return trimmed(text.substr(0, text.find('#'))); }

/// The text between the quotes, if all of `text` is quoted and at most a comment follows.
std::optional<std::string_view> inside_quotes(std::string_view text) {
  if (!text.starts_with('"') && !text.starts_with('\'')) return std::nullopt;
  const std::size_t end = text.find(text.front(), 1);
  if (end == text.npos || !before_comment(text.substr(end + 1)).empty()) return std::nullopt;
  return text.substr(1, end - 1);
}

/// In a shell command, `#` and any other quotes are the shell's.
std::string_view value_in(std::string_view text, bool is_command) {
  if (const auto inside = inside_quotes(text)) return *inside;
  if (is_command) return text;
  text = before_comment(text);
  const bool enclosed = text.size() > 1 && (text[0] == '"' || text[0] == '\'') && text.back() == text[0];
  return enclosed ? text.substr(1, text.size() - 2) : text;
}

bool is_our_section(std::string_view name) {
  return name == "binvault" || name == "serve" || lower_case(name) == "default";
}

class ConfigParser {
 public:
  explicit ConfigParser(const std::string& file) : file_(file) {}

  std::vector<Setting> parse(std::string_view text) {
    if (text.starts_with("\xFF\xFE") || text.starts_with("\xFE\xFF") || text.substr(0, 2).find('\0') != text.npos) {
      reject("the file is in UTF-16, or is not text", "save it as UTF-8");
    }
    if (text.starts_with("\xEF\xBB\xBF")) text.remove_prefix(3);
    for (; !text.empty(); ++line_) {
      const std::size_t end = std::min(text.find('\n'), text.size());
      take_line(trimmed(text.substr(0, end)));
      text.remove_prefix(std::min(end + 1, text.size()));
    }
    return std::move(settings_);
  }

 private:
  void take_line(std::string_view line) {
    constexpr std::size_t shortest = 3;  // A shorter line, such as an editor's end-of-file mark, is ignored.
    if (line.find('\r') != line.npos) reject("lines end with CR alone", "save the file with LF or CRLF line ends");
    if (line.size() < shortest || line.starts_with('#') || line.starts_with(';')) return;
    if (line.find('\0') != line.npos) reject("the line has a zero byte", "save the file as UTF-8 text");
    if (const std::string_view heading = before_comment(line); heading.starts_with('[') && heading.ends_with(']')) {
      section_ = heading;
      std::erase_if(section_, [](char c) { return c == '[' || c == ']'; });
      return;
    }
    const std::size_t sign = before_comment(line).find('=');
    Setting setting{name_in(before_comment(line.substr(0, sign))), std::nullopt, place()};
    if (sign != line.npos) setting.value = value_in(trimmed(line.substr(sign + 1)), setting.name.ends_with("-command"));
    if (setting.value && (setting.value->starts_with("\u00A0") || setting.value->ends_with("\u00A0"))) {
      reject("the value begins or ends with a no-break space", "type it again");
    }
    if (const auto [first, fresh] = lines_.emplace(setting.name, line_); !fresh) {
      reject(setting.name + " is set already, on line " + std::to_string(first->second), "remove one of the two");
    }
    settings_.push_back(std::move(setting));
  }

  [[nodiscard]] std::string name_in(std::string_view text) const {
    text = inside_quotes(text).value_or(text);
    if (const std::size_t dot = text.find('.'); dot != text.npos && is_our_section(text.substr(0, dot))) {
      text.remove_prefix(dot + 1);
    }
    const std::size_t dashes = std::min(text.find_first_not_of('-'), text.size());
    text.remove_prefix(dashes);
    const auto end = std::ranges::find_if(text, [](unsigned char c) { return c <= ' ' || c > '~' || c == ':'; });
    std::string name(text.begin(), end);
    std::ranges::replace(name, '_', '-');
    const std::string form = "write `" + (name.empty() ? "name" : name) + " = VALUE`";
    if (!is_our_section(section_)) {
      reject("the line is in the section [" + section_ + "], which is not binvault's", "name the section [binvault]");
    }
    if (dashes > 0) reject("a name has no leading dashes in this file", form);
    if (std::any_of(end, text.end(), [](unsigned char c) { return c > '~'; })) {
      reject("the name has a character that is not ASCII, such as a no-break space or a long dash", "type it again");
    }
    if (name.empty() || end != text.end()) reject("the line is not of the form `name = value`", form);
    return name;
  }

  [[nodiscard]] std::string place() const { return file_ + ':' + std::to_string(line_); }
  [[noreturn]] void reject(const std::string& cause, const std::string& hint) const {
    throw UsageError(place() + ": " + cause, hint);
  }

  const std::string& file_;
  std::size_t line_ = 1;
  std::string section_ = "default";
  std::map<std::string, std::size_t> lines_;
  std::vector<Setting> settings_;
};

}  // namespace

std::vector<Setting> parse_config(std::string_view text, const std::string& file) {
  return ConfigParser(file).parse(text);
}

}  // namespace binvault::tool

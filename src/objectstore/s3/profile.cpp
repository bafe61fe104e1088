#include "objectstore/s3/profile.h"

#include <cstdlib>

#include "base/cat.h"
#include "base/text.h"
#include "io/files.h"

namespace binvault::objectstore::s3 {
namespace {

/// "profile  a" and "profile a" are one title.
std::string title_of(std::string_view inside) {
  inside = trim(inside);
  const std::size_t space = inside.find_first_of(" \t");
  return space == std::string_view::npos ? std::string(inside)
                                         : cat(inside.substr(0, space), ' ', trim(inside.substr(space)));
}

std::map<std::string, Section> sections_of(const char* named_by, std::string_view usual_name) {
  const auto home = variable("HOME");
  const auto named = variable(named_by);
  if (!named && !home) return {};
  std::string path = named ? *named : cat(*home, "/.aws/", usual_name);
  if (home && path.starts_with("~/")) path.replace(0, 1, *home);
  // A service often has a home that it may not look into.
  std::error_code hidden;
  if (named ? !io::exists(path) : !std::filesystem::exists(path, hidden)) return {};
  return parse_sections(io::read_file(path, max_profile_file_size).bytes(), path);
}

}  // namespace

std::map<std::string, Section> parse_sections(Bytes content, const std::string& file) {
  const Buffer decoded = decode_text(content);
  std::string_view rest = to_text(decoded.bytes());
  std::map<std::string, Section> sections;
  Section* section = nullptr;
  std::string group;  // A name without a value, while the lines after it are indented further.
  std::size_t group_indent = 0;
  for (std::size_t number = 1; !rest.empty(); ++number) {
    const std::size_t end = std::min(rest.find_first_of("\r\n"), rest.size());
    const std::size_t indent = rest.find_first_not_of(" \t");
    const std::string_view line = trim(rest.substr(0, end));
    rest.remove_prefix(std::min(rest.size(), end + (rest.substr(end).starts_with("\r\n") ? 2 : 1)));
    if (line.empty() || line[0] == '#' || line[0] == ';') continue;

    const std::size_t mark = line.find(line[0] == '[' ? ']' : '=');
    if (mark == std::string_view::npos || (line[0] != '[' && section == nullptr)) {
      throw Error(ErrorCode::invalid_argument,
                  cat(file, ", line ", number, ": this is neither a [section] nor a `name = value` in one"));
    }
    if (line[0] == '[' || indent <= group_indent) group.clear();
    if (line[0] == '[') {
      section = &sections[title_of(line.substr(1, mark - 1))];
      continue;
    }
    const std::string name = lower_case(trim(line.substr(0, mark)));
    const std::string_view value = trim(line.substr(mark + 1));
    if (!value.empty()) {
      (*section)[group + name] = value;
    } else if (group.empty()) {
      group = name + '.';
      group_indent = indent;
    }
  }
  return sections;
}

std::optional<std::string> variable(const char* name) {
  const char* value = std::getenv(name);  // NOLINT(concurrency-mt-unsafe): nothing here sets any.
  return value != nullptr && !trim(value).empty() ? std::optional(std::string(trim(value))) : std::nullopt;
}

Profile Profile::load() {
  Profile profile{variable("AWS_PROFILE").value_or(variable("AWS_DEFAULT_PROFILE").value_or("default"))};
  auto credentials = sections_of("AWS_SHARED_CREDENTIALS_FILE", "credentials");
  auto config = sections_of("AWS_CONFIG_FILE", "config");
  const std::string title = "profile " + profile.name;
  if (profile.name != "default" && !credentials.contains(profile.name) && !config.contains(title)) {
    throw Error(ErrorCode::invalid_argument, cat("there is no AWS profile '", printable(profile.name), '\''),
                "~/.aws/credentials has it as [NAME], or ~/.aws/config as [profile NAME]");
  }
  // A value that is there already stays.
  profile.values = credentials[profile.name];
  profile.values.merge(config[title]);
  if (profile.name == "default") profile.values.merge(config["default"]);
  if (const auto services = profile.get("services")) profile.values.merge(config["services " + *services]);
  return profile;
}

std::optional<std::string> Profile::get(const std::string& setting) const {
  const auto found = values.find(setting);
  return found == values.end() ? std::nullopt : std::optional(found->second);
}

}  // namespace binvault::objectstore::s3

#include "objectstore/s3/settings.h"

#include <algorithm>
#include <array>
#include <cstdlib>

#include "base/cat.h"
#include "base/text.h"
#include "binvault/error.h"
#include "http/url.h"
#include "io/files.h"

namespace binvault::objectstore::s3 {
namespace {

/// The first of the variables that is set, or else the first of the profile's settings.
std::optional<std::string> first_of(std::initializer_list<const char*> variables, const Profile& profile,
                                    std::initializer_list<const char*> settings) {
  for (const char* name : variables) {
    if (auto value = variable(name)) return value;
  }
  for (const char* name : settings) {
    if (auto value = profile.get(name)) return value;
  }
  return std::nullopt;
}

bool is_host_label(std::string_view text) {
  return text.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-") == std::string_view::npos;
}

/// Nothing if the user leaves it open.
std::optional<bool> wants_bucket_in_host(const Profile& profile) {
  const auto style = first_of({"AWS_S3_ADDRESSING_STYLE"}, profile, {"s3.addressing_style"});
  if (const auto forced = variable("AWS_S3_FORCE_PATH_STYLE")) return lower_case(*forced) == "false" || forced == "0";
  if (!style || style == "auto") return std::nullopt;
  if (style == "path" || style == "virtual") return style == "virtual";
  throw Error(ErrorCode::invalid_argument,
              cat("S3's addressing style is path, virtual or auto, not '", printable(*style), '\''));
}

/// "profile  a" and "profile a" are one title.
std::string title_of(std::string_view inside) {
  inside = trim(inside);
  const std::size_t space = inside.find_first_of(" \t");
  return space == std::string_view::npos ? std::string(inside)
                                         : cat(inside.substr(0, space), ' ', trim(inside.substr(space)));
}

/// Turns the spaces that come with text from a web page into plain ones. False if there are none.
bool replace_no_break_spaces(std::string& text) {
  constexpr auto spaces = std::to_array<std::string_view>({"\xC2\xA0", "\xE2\x80\x87", "\xE2\x80\xAF"});
  bool found = false;
  for (const std::string_view space : spaces) {
    for (std::size_t at = 0; (at = text.find(space, at)) != std::string::npos; found = true) {
      text.replace(at, space.size(), " ");
    }
  }
  return found;
}

/// Where a comment seems to begin in a value. AWS's tools disagree on whether it is one.
std::size_t inline_comment_in(std::string_view value) {
  if (value.starts_with("# ") || value.starts_with("; ")) return 0;
  return std::min({value.find(" #"), value.find("\t#"), value.find(" ;"), value.find("\t;")});
}

struct SharedFile {
  std::map<std::string, Section> sections{};
  std::map<std::string, Section> flaws{};
};

/// Adds the settings of a section that the profile does not have yet.
void take_section(Profile& profile, SharedFile& file, const std::string& title) {
  const Section& flaws = file.flaws[title];
  for (const auto& [name, value] : file.sections[title]) {
    if (profile.values.emplace(name, value).second && flaws.contains(name)) profile.flaws[name] = flaws.at(name);
  }
}

SharedFile read_shared_file(const char* named_by, std::string_view usual_name) {
  const auto home = variable("HOME");
  const auto named = variable(named_by);
  if (!named && !home) return {};
  std::string path = named ? *named : cat(*home, "/.aws/", usual_name);
  if (home && path.starts_with("~/")) path.replace(0, 1, *home);
  // A service often has a home that it may not look into.
  std::error_code hidden;
  if (named ? !io::exists(path) : !std::filesystem::exists(path, hidden)) return {};
  SharedFile file;
  file.sections = parse_sections(io::read_file(path, max_profile_file_size).bytes(), path, &file.flaws);
  return file;
}

}  // namespace

Settings Settings::find(const std::string& bucket, const Profile& profile) {
  const auto region = first_of({"AWS_REGION", "AWS_DEFAULT_REGION"}, profile, {"region"});
  const auto endpoint =
      first_of({"AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"}, profile, {"s3.endpoint_url", "endpoint_url"});
  if (!region && !endpoint) {
    throw Error(ErrorCode::invalid_argument, "S3 needs a region or an endpoint, and neither is set",
                "set AWS_REGION for Amazon's S3, or AWS_ENDPOINT_URL for another");
  }
  Settings settings{.region = region.value_or("us-east-1"),
                    .ca_file = first_of({"AWS_CA_BUNDLE"}, profile, {"ca_bundle"}).value_or("")};
  if (!endpoint && !is_host_label(settings.region)) {
    throw Error(ErrorCode::invalid_argument, cat("'", printable(settings.region), "' is no region of AWS"));
  }
  std::string url = endpoint.value_or(
      cat("https://s3.", settings.region, ".amazonaws.com", settings.region.starts_with("cn-") ? ".cn" : ""));
  if (!http::origin_of(url) || url.find("://") == std::string::npos || url.find_first_of("?#") != std::string::npos) {
    throw Error(ErrorCode::invalid_argument, "S3's endpoint is not a URL that binvault can use",
                "write it as https://HOST or http://HOST:PORT, without a user or a query");
  }
  url.erase(url.find_last_not_of('/') + 1);
  // Amazon's certificate does not cover a bucket that has a dot in its name.
  const bool in_host = wants_bucket_in_host(profile).value_or(!endpoint && is_host_label(bucket));
  settings.bucket_url = in_host ? url.insert(url.find("://") + 3, bucket + '.') : cat(url, '/', bucket);
  return settings;
}

std::map<std::string, Section> parse_sections(Bytes content, const std::string& file,
                                              std::map<std::string, Section>* flaws) {
  const Buffer decoded = decode_text(content);
  std::string_view rest = to_text(decoded.bytes());
  std::map<std::string, Section> sections;
  std::optional<std::string> title;
  std::string title_flaw;
  std::string group_flaw;
  std::string group;  // A name without a value, while the lines after it are indented further.
  std::size_t group_indent = 0;
  for (std::size_t number = 1; !rest.empty(); ++number) {
    const std::size_t end = std::min(rest.find_first_of("\r\n"), rest.size());
    std::string text(rest.substr(0, end));
    const auto flaw_here = [&](std::string_view what) { return cat(file, ", line ", number, ": ", what); };
    std::string flaw = replace_no_break_spaces(text) ? flaw_here("it has a no-break space; type a plain one") : "";
    const std::size_t indent = text.find_first_not_of(" \t");
    const std::string_view line = trim(text);
    rest.remove_prefix(std::min(rest.size(), end + (rest.substr(end).starts_with("\r\n") ? 2 : 1)));
    if (line.empty() || line[0] == '#' || line[0] == ';') continue;

    const std::size_t mark = line.find(line[0] == '[' ? ']' : '=');
    if (mark == std::string_view::npos || (line[0] != '[' && !title)) {
      throw Error(ErrorCode::invalid_argument, flaw_here("this is neither a [section] nor a `name = value` in one"));
    }
    if (line[0] == '[' || indent <= group_indent) group.clear();
    if (line[0] == '[') {
      title = title_of(line.substr(1, mark - 1));
      title_flaw = flaw;
      sections.try_emplace(*title);
      continue;
    }
    const std::string name = lower_case(trim(line.substr(0, mark)));
    const std::string_view value = trim(line.substr(mark + 1));
    const std::size_t comment = inline_comment_in(value);
    // A command goes to the shell, which has its own comments.
    if (flaw.empty() && comment != std::string_view::npos && name != "credential_process") {
      flaw = flaw_here(cat("the value of ", printable(name), " has an inline comment; put it on a line of its own"));
    }
    if (!value.empty()) {
      sections[*title][group + name] = value;
      if (flaw.empty()) flaw = group.empty() || group_flaw.empty() ? title_flaw : group_flaw;
      if (flaws != nullptr && !flaw.empty()) (*flaws)[*title][group + name] = flaw;
    }
    if ((value.empty() || comment == 0) && group.empty()) {
      group_flaw = flaw;
      group = name + '.';
      group_indent = indent;
    }
  }
  return sections;
}

std::optional<std::string> variable(const char* name) {
  const char* value = std::getenv(name);  // NOLINT(concurrency-mt-unsafe): nothing here sets any.
  if (value == nullptr || trim(value).empty()) return std::nullopt;
  const bool is_path = std::string_view(name).ends_with("_FILE") || !std::string_view(name).starts_with("AWS_");
  if (std::string text = value; !is_path && replace_no_break_spaces(text)) {
    throw Error(ErrorCode::invalid_argument, cat(name, " has a no-break space, as in text copied from a web page"));
  }
  return std::string(trim(value));
}

Profile Profile::load() {
  Profile profile{variable("AWS_PROFILE").value_or(variable("AWS_DEFAULT_PROFILE").value_or("default"))};
  SharedFile credentials = read_shared_file("AWS_SHARED_CREDENTIALS_FILE", "credentials");
  SharedFile config = read_shared_file("AWS_CONFIG_FILE", "config");
  const std::string title = "profile " + profile.name;
  if (profile.name != "default" && !credentials.sections.contains(profile.name) && !config.sections.contains(title)) {
    throw Error(ErrorCode::invalid_argument, cat("there is no AWS profile '", printable(profile.name), '\''),
                "~/.aws/credentials has it as [NAME], or ~/.aws/config as [profile NAME]");
  }
  take_section(profile, credentials, profile.name);
  take_section(profile, config, title);
  if (profile.name == "default") take_section(profile, config, "default");
  if (const auto services = profile.get("services")) take_section(profile, config, "services " + *services);
  return profile;
}

std::optional<std::string> Profile::get(const std::string& setting) const {
  if (const auto flaw = flaws.find(setting); flaw != flaws.end())
    throw Error(ErrorCode::invalid_argument, flaw->second);
  const auto found = values.find(setting);
  return found == values.end() ? std::nullopt : std::optional(found->second);
}

}  // namespace binvault::objectstore::s3

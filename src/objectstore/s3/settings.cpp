#include "objectstore/s3/settings.h"

#include <cstdlib>

#include "base/cat.h"
#include "base/text.h"
#include "binvault/error.h"
#include "http/url.h"
#include "io/files.h"

namespace binvault::objectstore::s3 {
namespace {

std::optional<std::string> first_of(std::initializer_list<std::optional<std::string>> choices) {
  for (const auto& choice : choices) {
    if (choice) return choice;
  }
  return std::nullopt;
}

bool is_host_label(std::string_view text) {
  return text.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-") == std::string_view::npos;
}

/// Nothing if the user leaves it open.
std::optional<bool> wants_bucket_in_host(const Profile& profile) {
  const auto style = first_of({variable("AWS_S3_ADDRESSING_STYLE"), profile.get("s3.addressing_style")});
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

Settings Settings::find(const std::string& bucket, const Profile& profile) {
  const auto region = first_of({variable("AWS_REGION"), variable("AWS_DEFAULT_REGION"), profile.get("region")});
  const auto endpoint = first_of({variable("AWS_ENDPOINT_URL_S3"), variable("AWS_ENDPOINT_URL"),
                                  profile.get("s3.endpoint_url"), profile.get("endpoint_url")});
  if (!region && !endpoint) {
    throw Error(ErrorCode::invalid_argument, "S3 needs a region or an endpoint, and neither is set",
                "set AWS_REGION for Amazon's S3, or AWS_ENDPOINT_URL for another");
  }
  Settings settings{.region = region.value_or("us-east-1"),
                    .ca_file = first_of({variable("AWS_CA_BUNDLE"), profile.get("ca_bundle")}).value_or("")};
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

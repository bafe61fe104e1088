#include "vault/config.h"

#include <algorithm>
#include <array>
#include <map>
#include <nlohmann/json.hpp>

#include "base/cat.h"
#include "base/text.h"
#include "binvault/error.h"
#include "http/url.h"
#include "io/files.h"

namespace binvault::vault {
namespace {

constexpr std::array<std::string_view, 9> setting_names{"vault_url", "secret_mount_point",         "token",
                                                        "vault_ca",  "secret_mount_point_version", "vault_namespace",
                                                        "timeout",   "read_local_config",          "token_file"};

[[noreturn]] void reject_config(const std::string& cause, const std::string& hint = {}) {
  throw Error(ErrorCode::bad_keyring, cause, hint);
}

bool is_setting(std::string_view name) { return std::ranges::count(setting_names, name) != 0; }

/// The values as text, whichever form gave them. An empty one counts as absent.
class Settings {
 public:
  void add(const std::string& name, std::string_view value) {
    if (!values_.emplace(name, Secret(trim(value))).second) reject_config(name + " is given twice");
  }

  [[nodiscard]] std::string_view operator[](const std::string& name) const {
    const auto found = values_.find(name);
    return found == values_.end() ? std::string_view() : to_text(found->second.reveal());
  }

 private:
  std::map<std::string, Secret> values_;
};

std::size_t line_at(std::string_view text, std::size_t offset) {
  const std::string_view before = text.substr(0, offset);
  return 1 + static_cast<std::size_t>(std::ranges::count(before, text.find('\n') != std::string::npos ? '\n' : '\r'));
}

/// Reads the JSON form. Unknown names are ignored, as Percona's component does.
Settings json_settings(std::string_view text) try {
  using nlohmann::json;
  Settings settings;
  std::string name;
  // A parser callback sees every member, so duplicates are caught. It returns whether the parser keeps the value.
  const auto take = [&](int depth, json::parse_event_t event, json& value) {
    if (depth != 1) return depth == 0;
    if (event == json::parse_event_t::key) {
      name = lower_case(value.get<std::string>());
      return true;
    }
    if (!is_setting(name)) return false;
    if (event != json::parse_event_t::value) reject_config(name + " is a list or an object, not one value");
    if (!value.is_null()) settings.add(name, value.is_string() ? value.get_ref<std::string&>() : value.dump());
    return false;
  };
  const json document = json::parse(text, take, true, true);
  if (!document.is_object()) reject_config("its JSON is not an object");
  return settings;
} catch (const nlohmann::json::parse_error& error) {
  // The library's own message quotes the input.
  if (error.byte > text.size()) reject_config("its JSON is cut short");
  reject_config(cat("its JSON is invalid in line ", line_at(text, error.byte - 1)),
                "look for a missing or spare comma, and for quotes that are not straight");
} catch (const nlohmann::json::exception&) {
  reject_config("its JSON has a number out of range");
}

std::string_view bare_value(std::string_view value) {
  if (value.starts_with('"') || value.starts_with('\'')) {
    const std::size_t end = value.find(value.front(), 1);
    if (end != std::string_view::npos) return value.substr(1, end - 1);
  }
  return value.starts_with('#') ? "" : value.substr(0, std::min(value.find(" #"), value.find("\t#")));
}

/// Reads the `name = value` form. Unknown names are refused, as Percona's plugin does.
Settings line_settings(std::string_view text) {
  Settings settings;
  for (const std::string_view line : lines_of(text)) {
    if (line.starts_with('#') || line.starts_with(';') || (line.starts_with('[') && line.ends_with(']'))) continue;
    const std::size_t sign = line.find('=');
    std::string name = lower_case(trim(line.substr(0, sign)));
    std::ranges::replace(name, '-', '_');
    if (sign == std::string_view::npos || !is_setting(name)) {
      reject_config(
          cat("line ", line_at(text, static_cast<std::size_t>(line.data() - text.data())),
              sign == std::string_view::npos ? " is not `name = value`" : " has an unknown name"),
          "the names are vault_url, secret_mount_point, token, token_file, vault_ca, secret_mount_point_version, "
          "vault_namespace and timeout");
    }
    settings.add(name, bare_value(trim(line.substr(sign + 1))));
  }
  return settings;
}

std::string_view without_end_slashes(std::string_view text) {
  while (text.starts_with('/')) text.remove_prefix(1);
  while (text.ends_with('/')) text.remove_suffix(1);
  return text;
}

std::string_view required(const Settings& settings, const std::string& name) {
  const std::string_view value = without_end_slashes(settings[name]);
  if (value.empty()) reject_config("it has no " + name);
  return value;
}

void take_server(const Settings& settings, Config& config) {
  config.url = required(settings, "vault_url");
  const auto origin = http::origin_of(config.url);
  if (!origin || !is_one_word(config.url) || config.url.find_first_of("?#") != std::string::npos) {
    reject_config("vault_url is not like https://HOST:PORT");
  }
  config.ca_file = settings["vault_ca"];
  if (!config.ca_file.empty() && !origin->tls) reject_config("it has a vault_ca, but vault_url is not https");
}

std::string mount_point_in(const Settings& settings) {
  std::string point(required(settings, "secret_mount_point"));
  for (const char* part : {"//", "/./", "/../"}) {
    if (cat('/', point, '/').find(part) != std::string::npos) reject_config("secret_mount_point has //, . or .. in it");
  }
  return point;
}

std::optional<EngineVersion> version_in(const Settings& settings) {
  const std::string version = lower_case(settings["secret_mount_point_version"]);
  if (version.empty() || version == "auto") return std::nullopt;
  if (version != "1" && version != "2") reject_config("secret_mount_point_version is none of 1, 2 and AUTO");
  return version == "1" ? EngineVersion::one : EngineVersion::two;
}

std::string_view word_in(const Settings& settings, const std::string& name) {
  if (!is_one_word(settings[name])) reject_config(name + " has a space in it, or a character that is not ASCII");
  return settings[name];
}

}  // namespace

bool is_one_word(std::string_view text) {
  return std::ranges::all_of(text, [](char c) { return c > ' ' && c <= '~'; });
}

bool looks_like_config(Bytes file) {
  const Buffer content = decode_text(file);
  const std::string_view text = to_text(content.bytes());
  // A keyring may have any words among its ids, but it is binary, or has "elements".
  if (text.find('\0') != std::string_view::npos || text.find("\"elements\"") != std::string_view::npos) return false;
  for (std::string_view rest = text; !rest.empty(); rest.remove_prefix(1)) {
    if (starts_with_any_case(rest, "VAULT_URL") || starts_with_any_case(rest, "SECRET_MOUNT_POINT")) return true;
  }
  return false;
}

Config parse_config(Bytes file) {
  const Buffer content = decode_text(file);
  const std::string_view text = to_text(content.bytes());
  if (text.find('\0') != std::string_view::npos) reject_config("it is not text");
  const bool is_json = trim(text).starts_with('{') || trim(text).starts_with('/');
  const Settings settings = is_json ? json_settings(text) : line_settings(text);

  Config config;
  take_server(settings, config);
  config.mount_point = mount_point_in(settings);
  config.token = Secret(word_in(settings, "token"));
  config.token_file = settings["token_file"];
  if (!config.token.empty() && !config.token_file.empty()) reject_config("it has both a token and a token_file");
  config.version = version_in(settings);
  config.name_space = word_in(settings, "vault_namespace");
  if (!settings["timeout"].empty()) {
    const auto seconds = parse_number<std::uint32_t>(settings["timeout"]);
    if (!seconds || *seconds > 86400) reject_config("timeout is not a number of seconds from 0 to 86400");
    config.timeout = std::chrono::seconds(*seconds);
  }
  return config;
}

Config read_config(const io::Path& path) try {
  Config config = parse_config(io::read_file(path, max_config_size).bytes());
  for (io::Path* named : {&config.ca_file, &config.token_file}) {
    if (!named->empty()) *named = std::filesystem::absolute(io::parent_of(path) / *named);
  }
  return config;
} catch (const Error& error) {
  throw Error(ErrorCode::bad_keyring, cat("cannot read ", path, " as a configuration for Vault: ", error.what()),
              error.hint());
}

Secret token_of(const Config& config) {
  if (config.token_file.empty()) return config.token.clone();
  try {
    const Buffer content = decode_text(io::read_file(config.token_file, max_config_size).bytes());
    const std::string_view token = trim(to_text(content.bytes()));
    if (!is_one_word(token) || token.starts_with('{')) reject_config("it must hold only the token, not wrapped");
    return Secret(token);
  } catch (const Error& error) {
    if (error.code() == ErrorCode::not_found) return {};
    throw Error(ErrorCode::wrong_passphrase, cat("no token for Vault from ", config.token_file, ": ", error.what()));
  }
}

}  // namespace binvault::vault

#include "usage/config.h"

#include <algorithm>
#include <cerrno>
#include <charconv>
#include <fstream>
#include <system_error>

#include "commands/serve/options.h"
#include "options/keyring_access.h"
#include "output/text.h"
#include "usage/config_file.h"
#include "usage/parser.h"

namespace binvault::tool {
namespace {

std::string read_config_file(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  std::string text(max_config_size + 1, '\0');
  file.read(text.data(), std::ssize(text));
  if (!file.is_open() || file.bad()) {
    throw UsageError("cannot read the config file " + path + ": " + std::generic_category().message(errno));
  }
  text.resize(static_cast<std::size_t>(file.gcount()));
  if (text.size() > max_config_size) throw UsageError(path + " is larger than a config file may be, which is 1 MiB");
  return text;
}

bool is_on(const Setting& setting) {
  const std::string word = lower_case(setting.value.value_or(""));
  const auto among = [&word](std::initializer_list<std::string_view> words) {
    return std::ranges::find(words, word) != words.end();
  };
  if (among({"", "true", "on", "yes", "enable", "t", "y", "+"})) return true;
  if (among({"false", "off", "no", "disable", "f", "n", "-"})) return false;
  std::int64_t number = 0;
  if (std::from_chars(word.data(), word.data() + word.size(), number).ec == std::errc{}) return number > 0;
  throw UsageError(setting.place + ": " + setting.name + " is a switch, and takes true or false");
}

const Option& option_for(const Setting& setting, const std::vector<Option>& options) {
  std::vector<std::string> names;
  for (const Option& option : options) {
    if (option.name == "config") continue;
    if (option.name == setting.name) return option;
    names.push_back(option.name);
  }
  const auto close = suggest(lower_case(setting.name), names);
  throw UsageError(
      setting.place + ": unknown option " + setting.name,
      close.empty() ? "`binvault serve --help` lists the options" : "did you mean " + join(close, " or ") + '?');
}

/// Either form of a passphrase on the command line outranks both in the file.
bool is_outranked(const std::string& name, const Arguments& typed) {
  const std::string stem = name.substr(0, name.rfind('-'));
  const bool is_passphrase = name.ends_with("passphrase-file") || name.ends_with("passphrase-command");
  return is_passphrase ? typed.has(stem + "-file") || typed.has(stem + "-command") : typed.has(name);
}

/// The options that `command` takes from the server's file. Besides the keyring's, a command that makes keys takes
/// `keyring-backup`, and a command that removes logs or keys takes `archive`.
std::vector<Option> options_shared_with(const Command& command) {
  std::vector<Option> shared;
  for (const Option& option : command.options) {
    if (option.name == "keyring-backup") shared.insert(shared.end(), {option, backup_passphrase_option()});
    if (option.name == "archive") shared.push_back(option);
  }
  return with_keyring_options(std::move(shared));
}

}  // namespace

void add_configured_options(const Command& command, Arguments& arguments) {
  const auto path = arguments.get("config");
  if (!path) return;
  const Arguments typed = arguments;
  const std::vector<Option> known = serve_options();
  const std::vector<Option> wanted = command.name == "serve" ? known : options_shared_with(command);
  for (const Setting& setting : parse_config(read_config_file(*path), *path)) {
    const Option& option = option_for(setting, known);
    if (std::ranges::count(wanted, option.name, &Option::name) == 0 || is_outranked(option.name, typed)) continue;
    const bool is_flag = option.value.empty();
    if (is_flag && !is_on(setting)) continue;
    if (!is_flag && !setting.value) {
      throw UsageError(setting.place + ": " + option.name + " needs a value",
                       "write `" + option.name + " = " + option.value + '`');
    }
    arguments.options[option.name] = is_flag ? "" : *setting.value;
    arguments.places[option.name] = setting.place;
  }
}

UsageError located(const UsageError& error, const Arguments& arguments) {
  const std::string message = error.what();
  auto found = arguments.places.end();
  for (std::size_t at = 0; found == arguments.places.end() && (at = message.find("--", at)) != message.npos;) {
    at += 2;
    found =
        arguments.places.find(message.substr(at, message.find_first_not_of("abcdefghijklmnopqrstuvwxyz-", at) - at));
  }
  return found == arguments.places.end() ? error : UsageError(found->second + ": " + message, error.hint());
}

}  // namespace binvault::tool

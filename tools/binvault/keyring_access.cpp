#include "keyring_access.h"

#include <cstdlib>

#include "binvault/error.h"
#include "binvault/keys.h"
#include "output/console.h"
#include "output/prompt.h"
#include "output/text.h"

namespace binvault::tool {
namespace {

/// An empty variable counts as unset.
const char* environment(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr && *value != '\0' ? value : nullptr;
}

std::optional<std::string> named_keyring(const Arguments& arguments) {
  if (arguments.has("keyring")) return arguments.get("keyring");
  const char* path = environment("BINVAULT_KEYRING");
  return path != nullptr ? std::optional<std::string>(path) : std::nullopt;
}

/// A file is read anew each time, since a server outlives a change of passphrase. A pipe can be read only once.
Secret read_passphrase(const std::string& path) try {
  static std::map<std::string, Secret> piped;
  if (std::error_code unknown; std::filesystem::is_regular_file(path, unknown)) return Secret::from_file(path);
  if (!piped.contains(path)) piped.emplace(path, Secret::from_file(path));
  return piped.at(path).clone();
} catch (const Error& error) {
  throw Error(ErrorCode::wrong_passphrase, std::string("no passphrase: ") + error.what(), error.hint());
}

}  // namespace

std::vector<Option> with_keyring_options(std::vector<Option> options) {
  options.push_back({"keyring", "FILE", "The keyring. By default $BINVAULT_KEYRING."});
  options.push_back(
      {"passphrase-file", "FILE", "Holds the keyring's passphrase. By default $BINVAULT_PASSPHRASE, or a prompt."});
  return options;
}

std::filesystem::path keyring_path(const Arguments& arguments) {
  if (const auto path = named_keyring(arguments)) return *path;
  throw Error(ErrorCode::bad_keyring, "no keyring was given", "name one with --keyring FILE or BINVAULT_KEYRING");
}

std::shared_ptr<KeyringFile> required_keyring(const Arguments& arguments) {
  const std::filesystem::path path = keyring_path(arguments);
  return open_keyring(path, passphrase_for(arguments, path));
}

std::shared_ptr<KeyringFile> optional_keyring(const Arguments& arguments) {
  return named_keyring(arguments) ? required_keyring(arguments) : nullptr;
}

std::optional<Secret> given_passphrase(const Arguments& arguments, const std::string& option) {
  if (const auto file = arguments.get(arguments.has(option) ? option : "passphrase-file")) {
    Secret passphrase = read_passphrase(*file);
    if (passphrase.empty()) throw Error(ErrorCode::wrong_passphrase, "the passphrase file " + *file + " is empty");
    return passphrase;
  }
  const char* text = environment("BINVAULT_PASSPHRASE");
  return text != nullptr ? std::optional(Secret(std::string_view(text))) : std::nullopt;
}

PassphraseSource passphrase_for(const Arguments& arguments, const std::string& what, const std::string& option) {
  return [arguments, what, option] {
    if (auto given = given_passphrase(arguments, option)) return std::move(*given);
    if (can_prompt()) return prompt_secret("Passphrase for " + what + ": ");
    throw Error(ErrorCode::wrong_passphrase, what + " needs a passphrase, and none was given",
                "give it with --" + option + " FILE or BINVAULT_PASSPHRASE");
  };
}

Secret ask_new_passphrase(const std::string& what, const std::string& option) {
  const std::string hint = "give one with --" + option + " FILE, or leave the keys in the clear with --no-passphrase";
  Secret passphrase = can_prompt() ? prompt_secret("New passphrase for " + what + ": ") : Secret();
  if (passphrase.empty()) throw Error(ErrorCode::wrong_passphrase, what + " needs a new passphrase", hint);
  if (passphrase != prompt_secret("The same again: ")) {
    throw Error(ErrorCode::wrong_passphrase, "the two passphrases differ; nothing was changed");
  }
  return passphrase;
}

bool declines_passphrase(const Arguments& arguments, const std::string& option) {
  if (!arguments.has("no-passphrase")) return false;
  if (arguments.has(option)) throw UsageError("--no-passphrase and --" + option + " contradict each other");
  return true;
}

UnlockedKeyring unlock_keyring(const std::filesystem::path& path, const PassphraseSource& source) {
  const auto used = std::make_shared<std::optional<Secret>>();
  auto keyring = open_keyring(path, [used, source] { return used->emplace(source()).clone(); });
  return {std::move(keyring), std::move(*used)};
}

UnlockedKeyring unlock_source(const Arguments& arguments, const std::filesystem::path& path,
                              const std::string& option) {
  // The library's advice for a lost keyring, to restore it, would lead in a circle here.
  if (!std::filesystem::exists(path)) throw Error(ErrorCode::bad_keyring, path.string() + " does not exist");
  return unlock_keyring(path, passphrase_for(arguments, path, option));
}

void remind_of_backup(Keyring& keyring) {
  std::uint64_t unsaved = 0;
  for (const KeyUse& use : list_keys(keyring)) unsaved += use.key.backed_up.value_or(true) ? 0U : 1U;
  if (unsaved > 0) warn("no backup holds " + counted(unsaved, "key") + " yet; run `binvault keyring backup -o FILE`");
}

}  // namespace binvault::tool

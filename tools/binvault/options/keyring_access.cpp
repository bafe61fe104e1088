#include "options/keyring_access.h"

#include <algorithm>

#include "binvault/archive.h"
#include "binvault/diagnostics.h"
#include "binvault/error.h"
#include "binvault/keys.h"
#include "binvault/vault.h"
#include "options/as_of.h"
#include "options/values.h"
#include "output/console.h"
#include "output/text.h"

namespace binvault::tool {
namespace {

std::optional<std::string> named_keyring(const Arguments& arguments) {
  if (arguments.has("keyring")) return arguments.get("keyring");
  return std::optional<std::string>(environment("BINVAULT_KEYRING"));
}

/// Vault Agent writes a configuration with a token some time after a boot. Until then, only the name tells what it is.
bool is_yet_to_be_written(const std::filesystem::path& path) {
  if (path.extension() != ".cnf" && path.extension() != ".conf") return false;
  std::error_code error;
  const std::uintmax_t size = std::filesystem::file_size(path, error);
  return error ? error == std::errc::no_such_file_or_directory : size == 0;
}

}  // namespace

std::vector<Option> with_keyring_options(std::vector<Option> options) {
  if (std::ranges::count(options, "config", &Option::name) == 0) {
    options.push_back({"config", "FILE", "Take the keyring and its passphrase from the server's config file."});
  }
  options.push_back({"keyring", "FILE",
                     "The keyring, a configuration for Vault, or an archive's URL. By default $BINVAULT_KEYRING."});
  options.push_back(
      {"passphrase-file", "FILE", "Holds the keyring's passphrase. By default $BINVAULT_PASSPHRASE, or a prompt."});
  return with_passphrase_commands(options);
}

Option keyring_backup_option() {
  return {"keyring-backup", "FILE", "Keep this a sealed backup of the keyring. No key is used before it is there."};
}

Option backup_passphrase_option() {
  return {"backup-passphrase-file", "FILE", "Holds a passphrase for backups. By default the keyring's."};
}

bool names_keyring(const Arguments& arguments) { return named_keyring(arguments).has_value(); }

std::filesystem::path keyring_path(const Arguments& arguments) {
  if (const auto path = named_keyring(arguments)) return *path;
  throw Error(ErrorCode::bad_keyring, "no keyring was given", "name one with --keyring FILE or BINVAULT_KEYRING");
}

std::shared_ptr<KeyringFile> open_any_keyring(const std::filesystem::path& path, const PassphraseSource& source,
                                              const archive::StoreOptions& store) {
  if (archive::is_url(path)) return judging_options([&] { return archive::open_keys(path, source, store); });
  if (is_yet_to_be_written(path)) {
    throw Error(ErrorCode::locked, "the configuration for Vault " + path.string() + " does not exist yet, or is empty",
                "try again once Vault Agent has written it, or check the path");
  }
  return is_vault_configuration(path) ? open_vault_keyring(path) : open_keyring(path, source);
}

std::shared_ptr<KeyringFile> required_keyring(const Arguments& arguments) {
  const std::filesystem::path path = keyring_path(arguments);
  return open_any_keyring(path, passphrase_for(arguments, path), reading_options(arguments));
}

std::shared_ptr<KeyringFile> optional_keyring(const Arguments& arguments) {
  return named_keyring(arguments) ? required_keyring(arguments) : nullptr;
}

UnlockedKeyring unlock_keyring(const std::filesystem::path& path, const PassphraseSource& source,
                               const archive::StoreOptions& store) {
  const auto used = std::make_shared<std::optional<Secret>>();
  auto keyring = open_any_keyring(
      path, [used, source] { return used->emplace(source()).clone(); }, store);
  return {std::move(keyring), std::move(*used)};
}

UnlockedKeyring unlock_keyring(const Arguments& arguments) {
  const std::filesystem::path path = keyring_path(arguments);
  return unlock_keyring(path, passphrase_for(arguments, path), reading_options(arguments));
}

UnlockedKeyring unlock_source(const Arguments& arguments, const std::filesystem::path& path,
                              const std::string& option) {
  // The library's advice for a lost keyring, to restore it, would lead in a circle here.
  if (!archive::is_url(path) && !std::filesystem::exists(path))
    throw Error(ErrorCode::bad_keyring, path.string() + " does not exist");
  return unlock_keyring(path, passphrase_for(arguments, path, option), reading_options(arguments));
}

std::optional<Secret> backup_passphrase(const Arguments& arguments, const UnlockedKeyring& unlocked) {
  const std::string option = "backup-passphrase-file";
  if (unlocked.passphrase && !has_passphrase(arguments, option)) return unlocked.passphrase->clone();
  return given_passphrase(arguments, option);
}

void start_keyring_backup(const Arguments& arguments, const UnlockedKeyring& unlocked) {
  const auto file = arguments.get("keyring-backup");
  if (!file) return;
  const std::optional<Secret> passphrase = backup_passphrase(arguments, unlocked);
  if (!passphrase) {
    throw Error(ErrorCode::wrong_passphrase, "--keyring-backup needs a passphrase, and the keyring has none",
                "give one with --backup-passphrase-file FILE or --backup-passphrase-command CMD");
  }
  if (arguments.has("check")) {
    check_backup(*unlocked.keyring, *file, *passphrase);
    return print("It can keep a backup of the keyring in " + *file + '.');
  }
  keep_backup(*unlocked.keyring, *file, *passphrase);
  report(Severity::info, "the keyring is backed up in " + *file);
}

void remind_of_backup(Keyring& keyring) {
  std::uint64_t unsaved = 0;
  for (const KeyUse& use : list_keys(keyring)) unsaved += use.key.backed_up.value_or(true) ? 0U : 1U;
  if (unsaved > 0) warn("no backup holds " + counted(unsaved, "key") + " yet; run `binvault keyring backup -o FILE`");
}

}  // namespace binvault::tool

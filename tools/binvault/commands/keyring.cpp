// `keyring create`, `passwd`, `check`, `backup`, `restore`, `import` and `export`.

#include <algorithm>

#include "binvault/archive.h"
#include "binvault/error.h"
#include "binvault/vault.h"
#include "commands/commands.h"
#include "options/as_of.h"
#include "options/destination.h"
#include "options/keyring_access.h"
#include "output/console.h"
#include "output/text.h"

namespace binvault::tool {
namespace {

Exit run_keyring_create(const Arguments& arguments) {
  const std::filesystem::path path = keyring_path(arguments);
  const bool declined = declines_passphrase(arguments, "passphrase-file");
  // The library refuses this too, but only after a person has typed a passphrase twice.
  if (std::filesystem::exists(path)) {
    throw Error(ErrorCode::exists, path.string() + " exists, and a keyring never replaces a file",
                is_vault_configuration(path) ? "a keyring in Vault is ready without this command" : "");
  }
  std::optional<Secret> passphrase = declined ? std::nullopt : given_passphrase(arguments);
  if (!declined && !passphrase) passphrase = ask_new_passphrase(path, "passphrase-file");
  create_keyring(path, passphrase);
  print("Created " + path.string() + (declined ? ", without a passphrase." : ", sealed under its passphrase."));
  return Exit::done;
}

Exit run_keyring_passwd(const Arguments& arguments) {
  const std::string option = "new-passphrase-file";
  const bool declined = declines_passphrase(arguments, option);
  if (is_vault_configuration(keyring_path(arguments))) throw UsageError("a keyring in Vault has no passphrase");
  const auto keyring = required_keyring(arguments);
  std::optional<Secret> passphrase;
  // For a sealed keyring, the usual sources hold the old passphrase.
  if (!declined && (has_passphrase(arguments, option) || !keyring->sealed()))
    passphrase = given_passphrase(arguments, option);
  if (!declined && !passphrase) passphrase = ask_new_passphrase(keyring->name(), option);
  keyring->change_passphrase(passphrase);
  print((declined ? "Removed the passphrase of " : "Changed the passphrase of ") + keyring->name() + '.');
  return Exit::done;
}

Exit run_keyring_check(const Arguments& arguments) {
  const std::filesystem::path path = keyring_path(arguments);
  const auto keyring =
      open_any_keyring(path, passphrase_for(arguments, path, "backup-passphrase-file"), reading_options(arguments));
  print(keyring->name() + " is sound and holds " + counted(list_keys(*keyring).size(), "master key") + '.');
  if (arguments.operands.empty()) return Exit::done;
  const auto [opened, problems] = check_keys(*keyring, arguments.operands);
  print("It opens " + std::to_string(opened) + " of " + counted(opened + problems.size(), "log") + '.');
  return explain(problems);
}

Exit run_keyring_backup(const Arguments& arguments) {
  const std::string option = "backup-passphrase-file";
  const std::string& output = arguments.options.at("output");
  if (output == "-") throw UsageError("--output must name a file, so that the backup can be read back");
  const bool declined = declines_passphrase(arguments, option);
  protect_inputs(arguments, {}, output);
  const UnlockedKeyring unlocked = unlock_keyring(arguments);
  std::optional<Secret> passphrase = declined ? std::nullopt : backup_passphrase(arguments, unlocked);
  if (!declined && !passphrase) passphrase = ask_new_passphrase(output, option);
  const std::size_t entries = unlocked.keyring->backup_to(output, passphrase, overwrite_from(arguments));
  print("Backed up " + counted(entries, "entry", "entries") + " to " + output + (declined ? ", in the clear," : "") +
        " and read it back.");
  if (entries == 0) warn(unlocked.keyring->name() + " has no keys, so this backup opens no log");
  return Exit::done;
}

std::shared_ptr<KeyringFile> create_from(const Arguments& arguments, UnlockedKeyring& backup) {
  const std::filesystem::path path = keyring_path(arguments);
  std::optional<Secret> passphrase;
  if (!declines_passphrase(arguments, "passphrase-file")) {
    passphrase = given_passphrase(arguments);
    if (!passphrase) passphrase = std::move(backup.passphrase);
    // Keys from Vault have never been on a disk in the clear, so ask for a passphrase rather than go without.
    if (!passphrase && is_vault_configuration(arguments.path()))
      passphrase = ask_new_passphrase(path, "passphrase-file");
  }
  auto keyring = create_keyring(path, passphrase, backup.keyring.get());
  print("Created " + path.string() + " from " + backup.keyring->name() + '.');
  if (!passphrase) note(path.string() + " has no passphrase; `binvault keyring passwd` gives it one");
  return keyring;
}

void merge_and_print(const std::string& verb, KeyringFile& keyring, KeyringFile& source) {
  const auto [added, already_present] = keyring.merge(source);
  print(verb + ' ' + counted(added, "entry", "entries") + " into " + keyring.name() + "; it had " +
        std::to_string(already_present) + " already.");
}

/// Some of an archive's keys may be under another passphrase, so this reports the logs that `keyring` cannot open.
Exit check_archived_logs(Keyring& keyring, Keyring& archived, const std::filesystem::path& url) try {
  std::vector<FileProblem> problems = check_keys(keyring, {url}).problems;
  std::erase_if(problems, [](const FileProblem& problem) {
    return problem.error.code() == ErrorCode::damaged || problem.error.code() == ErrorCode::not_found;
  });
  if (problems.empty()) return Exit::done;
  // Only the archive's own keyring knows of its other passphrases.
  for (const FileProblem& known : check_keys(archived, {url}).problems) {
    const auto same = std::ranges::find(problems, known.file, &FileProblem::file);
    if (same != problems.end() && same->error.code() == known.error.code()) same->error = known.error;
  }
  return explain(problems);
} catch (const Error& error) {
  if (error.code() != ErrorCode::not_found) throw;
  return Exit::done;  // The archive has no log yet: keys are uploaded first.
}

Exit run_keyring_restore(const Arguments& arguments) {
  const std::filesystem::path& file = arguments.path();
  const bool keyring_exists = std::filesystem::exists(keyring_path(arguments));
  // An empty file is a valid MySQL keyring, but given as a backup it is most likely a failed copy.
  if (!archive::is_url(file) && std::filesystem::is_regular_file(file) && std::filesystem::is_empty(file)) {
    throw Error(ErrorCode::damaged, file.string() + " is empty, not a backup", "use another backup");
  }
  UnlockedKeyring backup = unlock_source(arguments, file, "backup-passphrase-file");
  const auto keyring = keyring_exists ? required_keyring(arguments) : create_from(arguments, backup);
  if (keyring_exists) merge_and_print("Restored", *keyring, *backup.keyring);
  return archive::is_url(file) ? check_archived_logs(*keyring, *backup.keyring, file) : Exit::done;
}

Exit run_keyring_import(const Arguments& arguments) {
  const auto keyring = required_keyring(arguments);
  merge_and_print("Imported", *keyring, *unlock_source(arguments, arguments.path(), "source-passphrase-file").keyring);
  return Exit::done;
}

Exit run_keyring_export(const Arguments& arguments) {
  const std::string& output = arguments.options.at("output");
  if (output == "-") throw UsageError("--output must name a file");
  protect_inputs(arguments, {}, output);
  std::optional<ExportFormat> format;
  if (const auto name = arguments.get("format")) {
    format = name == "keyring_file" ? ExportFormat::keyring_file : ExportFormat::component_keyring_file;
  }
  format = required_keyring(arguments)->export_as(output, overwrite_from(arguments), format);
  note("wrote " + output + ", which holds the keys in the clear, for MySQL's " +
       (format == ExportFormat::keyring_file ? "keyring_file plugin" : "component_keyring_file"));
  return Exit::done;
}

}  // namespace

Command keyring_create_command() {
  return {
      "keyring create",
      "Make an empty keyring.",
      "The keyring is a SQLite file of mode 0600, with its keys sealed under a passphrase. It never replaces a file.",
      "binvault keyring create --keyring keys.db",
      {},
      with_keyring_options({{"no-passphrase", "", "Keep the keys in the clear."}}),
      run_keyring_create};
}

Command keyring_passwd_command() {
  return {"keyring passwd",
          "Change the keyring's passphrase.",
          "The change is atomic. Keys and logs stay as they are, and earlier backups keep their passphrases.",
          "binvault keyring passwd --keyring keys.db",
          {},
          with_keyring_options({{"new-passphrase-file", "FILE", "Holds the new passphrase. By default, a prompt."},
                                {"no-passphrase", "", "Keep the keys in the clear from now on."}}),
          run_keyring_passwd};
}

Command keyring_check_command() {
  return {
      "keyring check",
      "Check that a keyring or a backup opens logs.",
      "Unseals every key, then tries the keyring on the start of each log. To check a backup, give it as --keyring.",
      "binvault keyring check /var/lib/binvault archive --keyring keys.backup",
      {"PATH", Operand::Count::any},
      with_keyring_options(
          {{"backup-passphrase-file", "FILE", "Holds the passphrase, if it is a backup's own."}, as_of_option()}),
      run_keyring_check};
}

Command keyring_backup_command() {
  return {"keyring backup",
          "Write a sealed backup of the keyring.",
          "Safe while a server runs. The backup is one file, sealed under the keyring's passphrase unless it is given "
          "its own. If --force replaces a backup that may hold other keys, that one is kept as FILE.old-N.",
          "binvault keyring backup -o keys.backup --keyring keys.db",
          {},
          with_keyring_options({{"output", "FILE", "The file to write.", true},
                                {"backup-passphrase-file", "FILE", "Holds a passphrase for the backup."},
                                {"no-passphrase", "", "Write the keys in the clear."},
                                force_option()}),
          run_keyring_backup};
}

Command keyring_restore_command() {
  return {
      "keyring restore",
      "Bring the keyring back from a backup or an archive, or merge one in.",
      "Only ever adds keys, so an old backup does no harm. If an id has different bytes in the two, nothing is "
      "added. A new keyring gets the passphrase that is given for it, or else the backup's.",
      "binvault keyring restore keys.backup --keyring keys.db",
      {"FILE|URL", Operand::Count::one},
      with_keyring_options({{"backup-passphrase-file", "FILE", "Holds the backup's passphrase, if that is another."},
                            {"no-passphrase", "", "Keep a new keyring's keys in the clear."},
                            as_of_option()}),
      run_keyring_restore};
}

Command keyring_import_command() {
  return {"keyring import",
          "Add the keys of one of MySQL's keyrings.",
          "Reads the files of component_keyring_file and of the older keyring_file plugin, and binvault's own, or "
          "the keys in Vault that a configuration names. "
          "InnoDB's keys and users' secrets come along unchanged. If an id has different bytes in the two keyrings, "
          "nothing is added.",
          "binvault keyring import mysql-keyring.json --keyring keys.db",
          {"FILE", Operand::Count::one},
          with_keyring_options(
              {{"source-passphrase-file", "FILE", "Holds FILE's passphrase, if that is another."}, as_of_option()}),
          run_keyring_import};
}

Command keyring_export_command() {
  return {"keyring export",
          "Write the keys, in the clear, as a keyring for MySQL.",
          "If --force replaces a keyring that holds other keys, that one is "
          "kept as FILE.old-N. A FILE.backup, which MySQL would put in its place, becomes FILE.backup.old-N.",
          "binvault keyring export -o mysql-keyring.json --keyring keys.db",
          {},
          with_keyring_options({{"output", "FILE", "The file to write.", true},
                                {"format", "component_keyring_file|keyring_file",
                                 "By default that of the file that it replaces, or else the first."},
                                force_option()}),
          run_keyring_export};
}

}  // namespace binvault::tool

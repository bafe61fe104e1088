// `key list`, `rotate` and `prune`.

#include <algorithm>

#include "binvault/keys.h"
#include "binvault/vault.h"
#include "commands/commands.h"
#include "options/archives.h"
#include "options/destination.h"
#include "options/keyring_access.h"
#include "output/console.h"
#include "output/json.h"
#include "output/table.h"
#include "output/text.h"

namespace binvault::tool {
namespace {

std::string age_of(const KeyInfo& key) {
  using namespace std::chrono;
  if (!key.added) return {};
  const auto elapsed = std::max(floor<minutes>(floor<seconds>(system_clock::now()) - *key.added), minutes(0));
  const auto count = static_cast<std::uint64_t>(elapsed.count());
  if (elapsed < hours(1)) return counted(count, "minute");
  return elapsed < days(1) ? counted(count / 60, "hour") : counted(count / 60 / 24, "day");
}

std::string brief_list(const std::vector<std::filesystem::path>& files, bool with_paths) {
  std::vector<std::string> names;
  names.reserve(files.size());
  for (const auto& file : files) names.push_back(with_paths ? file : file.filename());
  if (names.size() <= 3) return join(names, ", ");
  return counted(names.size(), "file") + ", " + names.front() + " to " + names.back();
}

void print_keys(const std::vector<KeyUse>& keys, bool with_paths) {
  Table table({{"MASTER KEY"}, {"STATE"}, {"AGE", Table::Align::right}, {"BACKUP"}, {"FILES"}});
  for (const auto& [key, current, present, files] : keys) {
    const char* state = !present ? "MISSING" : current ? "current" : "retired";
    const char* backup = !key.backed_up ? "" : *key.backed_up ? "yes" : "NONE";
    table.add({key.id, state, age_of(key), backup, brief_list(files, with_paths)});
  }
  table.print();
}

void print_keys_json(const std::vector<KeyUse>& keys) {
  std::vector<Json> list;
  for (const auto& [key, current, present, files] : keys) {
    std::vector<Json> names;
    std::vector<Json> paths;
    for (const auto& file : files) {
      names.emplace_back(file.filename().string());
      paths.emplace_back(file.string());
    }
    list.push_back(Json::object({{"id", key.id},
                                 {"current", current},
                                 {"present", present},
                                 {"added", Json::time(key.added ? key.added->time_since_epoch().count() : 0)},
                                 {"backed_up", key.backed_up},
                                 {"files", names},
                                 {"paths", paths}}));
  }
  Json::object({{"keys", list}}).print();
}

Exit run_key_list(const Arguments& arguments) {
  const auto keyring = required_keyring(arguments);
  std::vector<KeyUse> keys = list_keys(*keyring, arguments.operands);
  std::uint64_t missing = 0;
  for (KeyUse& use : keys) {
    std::sort(use.files.begin(), use.files.end());
    missing += use.present ? 0U : 1U;
  }
  arguments.has("json") ? print_keys_json(keys) : print_keys(keys, arguments.operands.size() > 1);
  remind_of_backup(*keyring);
  if (missing == 0) return Exit::done;
  complain(keyring->name() + " lacks " + counted(missing, "key") + " that these logs need",
           "merge a copy with `binvault keyring restore FILE` or `binvault keyring import FILE`");
  return Exit::keys;
}

Exit run_key_rotate(const Arguments& arguments) {
  const std::filesystem::path path = keyring_path(arguments);
  const UnlockedKeyring unlocked = unlock_keyring(path, passphrase_for(arguments, path));
  const auto& keyring = unlocked.keyring;
  start_keyring_backup(arguments, unlocked);
  const KeyRotation rotation = rotate_master_key(
      arguments.path(), *keyring, arguments.has("no-rewrap") ? Rewrap::no : Rewrap::yes, force_from(arguments));
  print("New master key " + rotation.key_id + "; re-wrapped " + counted(rotation.rewrapped, "file") + '.');
  remind_of_backup(*keyring);
  if (is_vault_configuration(path) && !arguments.has("keyring-backup")) {  // Vault keeps no record of backups.
    warn("only Vault has the new key; run `binvault keyring backup -o FILE`");
  }
  note("if MySQL uses these logs, it needs the new key before it starts; run `binvault keyring export -o FILE`");
  return explain(rotation.problems);
}

Exit run_key_prune(const Arguments& arguments) {
  const bool remove = arguments.has("yes");
  const auto saw = [](const std::filesystem::path& path, std::size_t logs) {
    note("saw " + counted(logs, "log file") + " in " + path.string());
  };
  std::vector<std::filesystem::path> paths = arguments.operands;
  std::vector<archive::Mount> mounts;
  if (const auto url = arguments.get("archive"); url && std::ranges::count(paths, std::filesystem::path(*url)) == 0) {
    mounts = mount_archives({paths.emplace_back(archive_url(*url, "--archive"))});
  }
  const auto ids = prune_keys(*required_keyring(arguments), paths, remove ? Prune::remove : Prune::preview, saw);
  if (ids.empty()) {
    print("No key to remove.");
    return Exit::done;
  }
  for (const std::string& id : ids) print((remove ? "Removed " : "Would remove ") + id);
  warn("copies of logs elsewhere may still need these keys; keep a backup that holds them");
  if (!remove) note("nothing was changed; --yes removes them");
  return Exit::done;
}

}  // namespace

Command key_list_command() {
  return {"key list",
          "List master keys and the logs that need them.",
          "Shows each key's age, whether it is its server's current one, and whether a backup holds it.",
          "binvault key list /var/lib/binvault archive --keyring keys.db",
          {"PATH", Operand::Count::any},
          with_keyring_options({{"json", "", "Print JSON."}}),
          run_key_list};
}

Command key_rotate_command() {
  return {"key rotate",
          "Make a new master key and re-wrap a directory's logs.",
          "For a directory that no server is using. Only headers change, and the older keys stay in the keyring. "
          "A running `binvault serve` rotates on ALTER INSTANCE ROTATE BINLOG MASTER KEY.",
          "binvault key rotate archive --keyring keys.db",
          {"DIR", Operand::Count::one},
          with_keyring_options({{"no-rewrap", "", "Leave the files as they are; only new ones get the new key."},
                                keyring_backup_option(),
                                backup_passphrase_option(),
                                unseen_writer_option()}),
          run_key_rotate};
}

Command key_prune_command() {
  return {"key prune",
          "Remove retired keys that no log in the directories needs.",
          "Takes only keys of these directories' own server UUIDs that are not current. Name every directory that "
          "holds copies: a log whose key is gone cannot be read. It looks into subdirectories, follows indexes, and "
          "refuses a path without logs. Where auto.cnf lies apart from the logs, name that file too.",
          "binvault key prune /var/lib/binvault archive --keyring keys.db --yes",
          {"DIR", Operand::Count::some},
          with_keyring_options(
              {{"yes", "", "Remove the keys. Without this, only show them."},
               {"archive", "URL", "Keep the keys that this archive's logs need too. By default that of --config."}}),
          run_key_prune};
}

}  // namespace binvault::tool

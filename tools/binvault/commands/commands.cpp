#include "commands/commands.h"

#include <sstream>

namespace binvault::tool {

const std::vector<Task>& all_tasks() {
  static const std::vector<Task> tasks{
      {"Keep a copy of a server's logs",
       {serve_command(), encrypt_command(), archive_push_command(), archive_pull_command()}},
      {"Read and check logs", {ls_command(), verify_command(), events_command(), decrypt_command()}},
      {"Recover from a mistake or a lost server",
       {transactions_command(), changes_command(), undo_command(), replay_command(), extract_command()}},
      {"Look after stored logs",
       {purge_command(), archive_prune_command(), recover_command(), manifest_build_command()}},
      {"Make and back up a keyring",
       {keyring_create_command(), keyring_backup_command(), keyring_check_command(), keyring_restore_command(),
        keyring_passwd_command()}},
      {"Rotate and move keys",
       {key_list_command(), key_rotate_command(), key_prune_command(), keyring_import_command(),
        keyring_export_command()}},
  };
  return tasks;
}

const std::vector<Command>& all_commands() {
  static const std::vector<Command> commands = [] {
    std::vector<Command> all;
    for (const Task& task : all_tasks()) all.insert(all.end(), task.commands.begin(), task.commands.end());
    return all;
  }();
  return commands;
}

std::vector<std::string> Option::choices() const {
  std::vector<std::string> words;
  if (value.find('|') == std::string::npos) return words;
  std::istringstream in(value);
  for (std::string word; std::getline(in, word, '|');) words.push_back(word);
  return words;
}

}  // namespace binvault::tool

#pragma once

// The description of every command. They are defined under commands/, in a file for each command or family.

#include "framework/command.h"

namespace binvault::tool {

[[nodiscard]] Command ls_command();
[[nodiscard]] Command verify_command();
[[nodiscard]] Command events_command();
[[nodiscard]] Command transactions_command();
[[nodiscard]] Command changes_command();
[[nodiscard]] Command extract_command();
[[nodiscard]] Command undo_command();
[[nodiscard]] Command replay_command();
[[nodiscard]] Command decrypt_command();
[[nodiscard]] Command encrypt_command();
[[nodiscard]] Command recover_command();
[[nodiscard]] Command purge_command();
[[nodiscard]] Command manifest_build_command();
[[nodiscard]] Command archive_push_command();
[[nodiscard]] Command archive_pull_command();
[[nodiscard]] Command archive_prune_command();
[[nodiscard]] Command key_list_command();
[[nodiscard]] Command key_rotate_command();
[[nodiscard]] Command key_prune_command();
[[nodiscard]] Command keyring_create_command();
[[nodiscard]] Command keyring_passwd_command();
[[nodiscard]] Command keyring_check_command();
[[nodiscard]] Command keyring_import_command();
[[nodiscard]] Command keyring_export_command();
[[nodiscard]] Command keyring_backup_command();
[[nodiscard]] Command keyring_restore_command();
[[nodiscard]] Command serve_command();

}  // namespace binvault::tool

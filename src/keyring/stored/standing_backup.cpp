// A backup that is kept current, so that no master key is used while the keyring has its only copy.

#include "base/cat.h"
#include "binvault/error.h"
#include "io/files.h"
#include "io/output.h"
#include "keyring/formats/backup.h"
#include "keyring/stored/stored_keyring.h"

namespace binvault {
namespace keyring {
namespace {

struct EarlierBackup {
  Entries entries{};
  bool sealed = false;
};

EarlierBackup read_earlier_backup(const io::Path& path, const Secret& passphrase) {
  EarlierBackup backup;
  if (!io::exists(path)) return backup;
  const Buffer content = io::read_file(path, max_file_size);
  if (content.empty()) return backup;
  try {
    if (!to_text(content.bytes()).starts_with(backup_magic)) throw Error(ErrorCode::exists, "it is not a backup");
    backup.entries = parse_backup(content.bytes(), [&] {
      backup.sealed = true;
      return passphrase.clone();
    });
  } catch (const Error& error) {
    throw Error(error.code(), cat(path, " cannot be brought up to date: ", error.what()),
                "it may have keys that nothing else has; move it aside and keep it, or name another file");
  }
  return backup;
}

}  // namespace

void StoredKeyring::update_backup(const StandingBackup& backup, Write write) {
  check_backup_path(backup.path);
  auto [entries, sealed] = read_earlier_backup(backup.path, backup.passphrase);
  Entries current = read_entries();
  const bool behind = !sealed || !holds_all(entries, current);
  try {
    merge_entries(entries, std::move(current));
  } catch (const Error& error) {
    throw Error(error.code(), cat(name(), " cannot be backed up to ", backup.path, ": ", error.what()), error.hint());
  }
  // Checks that the path is writable. An output that is not committed leaves no trace.
  static_cast<void>(io::Output(backup.path, Overwrite::yes));
  if (write == Write::never) return;
  if (!behind && write == Write::if_behind) return note_backup(entries);
  write_backup(backup.path, entries, backup.passphrase.clone(), Overwrite::yes);
}

void StoredKeyring::keep_backup(const io::Path& path, const Secret& passphrase) {
  check_new_passphrase(passphrase.clone());
  const std::lock_guard lock(standing_mutex_);
  StandingBackup backup{std::filesystem::absolute(path), passphrase.clone()};
  update_backup(backup, Write::if_behind);
  standing_ = std::move(backup);
}

void StoredKeyring::check_backup(const io::Path& path, const Secret& passphrase) {
  check_new_passphrase(passphrase.clone());
  update_backup({path, passphrase.clone()}, Write::never);
}

void StoredKeyring::update_backup_for_new_key(Write write) try {
  update_backup(*standing_, write);
  standing_->behind = false;
} catch (const Error& error) {
  // A rotation takes the code `io` to mean that its new key may be in use already, which is not so here.
  throw Error(error.code() == ErrorCode::io ? ErrorCode::bad_keyring : error.code(),
              cat("no new master key is used without a backup: ", error.what()), error.hint());
}

void StoredKeyring::add_with_backup(const std::function<void()>& add) {
  const std::lock_guard lock(standing_mutex_);
  if (!standing_) return add();
  update_backup_for_new_key(Write::always);
  standing_->behind = true;  // Even an `add` that throws may have stored its key.
  add();
  update_backup_for_new_key(Write::if_behind);
}

void StoredKeyring::finish_backup() {
  const std::lock_guard lock(standing_mutex_);
  if (standing_ && standing_->behind) update_backup_for_new_key(Write::if_behind);
}

}  // namespace keyring

void keep_backup(KeyringFile& keyring, const std::filesystem::path& path, const Secret& passphrase) {
  keyring::StoredKeyring::from(keyring).keep_backup(path, passphrase);
}

void check_backup(KeyringFile& keyring, const std::filesystem::path& path, const Secret& passphrase) {
  keyring::StoredKeyring::from(keyring).check_backup(path, passphrase);
}

}  // namespace binvault

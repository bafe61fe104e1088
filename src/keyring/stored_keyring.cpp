#include "keyring/stored_keyring.h"

#include "base/cat.h"
#include "binvault/diagnostics.h"
#include "binvault/error.h"
#include "io/files.h"
#include "keyring/foreign_keyring.h"
#include "keyring/formats/backup.h"
#include "keyring/formats/mysql_json.h"

namespace binvault::keyring {
namespace {

/// Whether replacing this file could lose a key that is not among `entries`.
bool may_hold_other_keys(Bytes file, const Entries& entries, const Secret& passphrase) {
  if (format_of(file) == ForeignFormat::unknown) return false;
  try {
    return !holds_all(entries, parse_foreign(file, [&] { return passphrase.clone(); }));
  } catch (const Error&) {
    return true;
  }
}

void set_aside_if_needed(const io::Path& path, const Entries& entries, const Secret& passphrase) {
  const auto status = io::fs().status(path);
  if (!status || status->kind != io::Status::Kind::regular || status->size > max_file_size) return;
  const Buffer old = io::read_file(path, max_file_size);
  if (!may_hold_other_keys(old.bytes(), entries, passphrase)) return;
  io::Path aside;
  for (int n = 1; aside.empty() || io::exists(aside); ++n) aside = cat(path, ".old-", n);
  io::write_file(aside, old.bytes(), Overwrite::no);
  report(Severity::warning, cat(path, " may have held keys that its replacement lacks, so it is kept as ", aside,
                                "; if MySQL needs them, import that file and export again"));
}

}  // namespace

StoredKeyring& StoredKeyring::from(KeyringFile& keyring) {
  if (auto* stored = dynamic_cast<StoredKeyring*>(&keyring)) return *stored;
  throw Error(ErrorCode::invalid_argument, cat(keyring.name(), " does not come from open_keyring or create_keyring"));
}

void StoredKeyring::export_to(const io::Path& path, Overwrite overwrite) {
  Entries entries = read_entries();
  settle_counters(entries);
  write_copy(path, format_mysql_json(entries).bytes(), entries, Secret(), overwrite);
}

std::size_t StoredKeyring::backup_to(const io::Path& path, const std::optional<Secret>& passphrase,
                                     Overwrite overwrite) {
  check_new_passphrase(passphrase);
  if (const auto status = io::fs().status(path); status && status->kind == io::Status::Kind::other) {
    throw Error(ErrorCode::invalid_argument, cat(path, " is not a regular file, so a backup could not be read back"));
  }
  const Secret secret = passphrase ? passphrase->clone() : Secret();
  const Entries entries = read_entries();
  write_copy(path, format_backup(entries, passphrase).bytes(), entries, secret, overwrite);
  if (!holds_all(parse_backup(io::read_file(path, max_file_size).bytes(), [&] { return secret.clone(); }), entries)) {
    throw Error(ErrorCode::io, cat("the backup ", path, " does not read back as it was written"));
  }
  try {
    mark_backed_up(entries);
  } catch (const Error& error) {
    report(Severity::warning, cat("the backup is sound, but the keyring could not note it: ", error.what()));
  }
  return entries.size();
}

void StoredKeyring::write_copy(const io::Path& path, Bytes content, const Entries& entries, const Secret& passphrase,
                               Overwrite overwrite) const {
  if (io::same_file(path, path_)) throw Error(ErrorCode::exists, cat(path, " is the keyring itself"));
  OutputFile output(path, overwrite);
  set_aside_if_needed(path, entries, passphrase);
  output.write(content);
  output.commit();
}

void check_new_passphrase(const std::optional<Secret>& passphrase) {
  if (passphrase && passphrase->empty()) {
    throw Error(ErrorCode::invalid_argument, "the passphrase is empty", "to go without one, say --no-passphrase");
  }
}

}  // namespace binvault::keyring

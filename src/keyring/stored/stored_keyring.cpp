#include "keyring/stored/stored_keyring.h"

#include "base/cat.h"
#include "binvault/diagnostics.h"
#include "binvault/error.h"
#include "io/files.h"
#include "io/output.h"
#include "io/set_aside.h"
#include "keyring/formats/backup.h"
#include "keyring/formats/mysql_json.h"
#include "keyring/formats/mysql_plugin.h"
#include "keyring/stored/foreign_keyring.h"

namespace binvault::keyring {
namespace {

/// Whether replacing this file could lose a key that is not among `entries`. True after any error: a file that
/// cannot be read may be a damaged keyring, or one that MySQL has encrypted.
bool may_hold_other_keys(const io::Path& path, const Entries& entries, const Secret& passphrase) try {
  return !holds_all(entries,
                    parse_foreign(io::read_file(path, max_file_size).bytes(), [&] { return passphrase.clone(); }));
} catch (const Error&) {
  return true;
}

constexpr std::string_view mysql_backup_ending = ".backup";

/// At its start, MySQL takes `FILE.backup` for the sign of a crash, and puts it in the place of its keyring.
void move_mysql_backup(const io::Path& exported, const io::Path& own_file, const Entries& entries) {
  const io::Path stale = cat(exported, mysql_backup_ending);
  if (const auto status = io::fs().status(stale); !status || status->kind != io::Status::Kind::regular) return;
  const std::string danger = cat("at its next start, MySQL would put ", stale, " in the place of this export");
  if (io::same_file(stale, own_file)) return report(Severity::warning, danger + "; move it away first");
  const bool has_more = may_hold_other_keys(stale, entries, Secret());
  const io::Path kept = io::next_aside_name(stale);
  try {
    io::fs().rename(stale, kept);
    io::fs().sync_directory(io::parent_of(stale));
  } catch (const Error& error) {
    throw Error(error.code(), cat(danger, ", and it cannot be moved: ", error.what()), "move it away first");
  }
  report(Severity::warning,
         cat(danger, ", so it is now ", kept,
             has_more ? "; it may hold other keys: if MySQL needs them, import it and export again" : ""));
}

void warn_if_mysql_takes_it(const io::Path& backup) {
  constexpr std::size_t enough_to_tell = 64;
  if (backup.extension() != mysql_backup_ending) return;
  const io::Path keyring = io::Path(backup).replace_extension();
  try {
    const ForeignFormat format = format_of(to_bytes(io::peek(keyring, enough_to_tell)));
    if (format != ForeignFormat::mysql_json && format != ForeignFormat::mysql_plugin) return;
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch): an unreadable file may be MySQL's, so warn.
  }
  report(Severity::warning, cat("if ", keyring, " is a MySQL's keyring, that MySQL will put ", backup,
                                " in its place at its next start; give the backup another name"));
}

}  // namespace

StoredKeyring& StoredKeyring::from(KeyringFile& keyring) {
  if (auto* stored = dynamic_cast<StoredKeyring*>(&keyring)) return *stored;
  throw Error(ErrorCode::invalid_argument, cat(keyring.name(), " does not come from open_keyring or create_keyring"));
}

ExportFormat StoredKeyring::export_as(const io::Path& path, Overwrite overwrite, std::optional<ExportFormat> format) {
  if (!format) {
    const bool replaces_plugins = overwrite == Overwrite::yes && io::peek(path, plugin_magic.size()) == plugin_magic;
    format = replaces_plugins ? ExportFormat::keyring_file : ExportFormat::component_keyring_file;
  }
  Entries entries = read_entries();
  settle_counters(entries);
  const Buffer content = (format == ExportFormat::keyring_file ? format_mysql_plugin : format_mysql_json)(entries);
  write_copy(path, content.bytes(), entries, Secret(), overwrite);
  move_mysql_backup(path, path_, entries);
  return *format;
}

std::size_t StoredKeyring::backup_to(const io::Path& path, const std::optional<Secret>& passphrase,
                                     Overwrite overwrite) {
  check_new_passphrase(passphrase);
  check_backup_path(path);
  const Entries entries = read_entries();
  write_backup(path, entries, passphrase, overwrite);
  return entries.size();
}

void StoredKeyring::check_backup_path(const io::Path& path) const {
  if (io::same_file(path, path_)) throw Error(ErrorCode::exists, cat(path, " is the keyring itself"));
  if (const auto status = io::fs().status(path); status && status->kind == io::Status::Kind::other) {
    throw Error(ErrorCode::invalid_argument, cat(path, " is not a regular file, so a backup could not be read back"));
  }
}

void StoredKeyring::write_backup(const io::Path& path, const Entries& entries, const std::optional<Secret>& passphrase,
                                 Overwrite overwrite) {
  const Secret secret = passphrase ? passphrase->clone() : Secret();
  write_copy(path, format_backup(entries, passphrase).bytes(), entries, secret, overwrite);
  if (!holds_all(parse_backup(io::read_file(path, max_file_size).bytes(), [&] { return secret.clone(); }), entries)) {
    throw Error(ErrorCode::io, cat("the backup ", path, " does not read back as it was written"));
  }
  warn_if_mysql_takes_it(path);
  note_backup(entries);
}

void StoredKeyring::note_backup(const Entries& entries) {
  try {
    mark_backed_up(entries);
  } catch (const Error& error) {
    report(Severity::warning, cat("the backup is sound, but the keyring could not note it: ", error.what()));
  }
}

void StoredKeyring::write_copy(const io::Path& path, Bytes content, const Entries& entries, const Secret& passphrase,
                               Overwrite overwrite) const {
  if (io::same_file(path, path_)) throw Error(ErrorCode::exists, cat(path, " is the keyring itself"));
  io::Output output(path, overwrite);
  output.write(content);
  output.commit([&](const io::Path& old) { return may_hold_other_keys(old, entries, passphrase); });
}

void check_new_passphrase(const std::optional<Secret>& passphrase) {
  if (passphrase && passphrase->empty()) {
    throw Error(ErrorCode::invalid_argument, "the passphrase is empty", "to go without one, say --no-passphrase");
  }
}

}  // namespace binvault::keyring

binvault::ExportFormat binvault::KeyringFile::export_as(const std::filesystem::path& path, Overwrite overwrite,
                                                        std::optional<ExportFormat> format) {
  if (format == ExportFormat::keyring_file)
    throw Error(ErrorCode::unsupported, cat(name(), " cannot be exported as a keyring_file"));
  export_to(path, overwrite);
  return ExportFormat::component_keyring_file;
}

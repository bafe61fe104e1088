// Opening a keyring file of any kind, and creating a SQLite keyring.

#include "base/cat.h"
#include "binvault/error.h"
#include "io/files.h"
#include "keyring/sqlite/sqlite_keyring.h"
#include "keyring/stored/foreign_keyring.h"

namespace binvault {
namespace {

std::shared_ptr<KeyringFile> open_by_content(const io::Path& path, const PassphraseSource& passphrase) {
  const auto status = io::fs().status(path);
  if (!status) {
    throw Error(ErrorCode::bad_keyring, cat("the keyring ", path, " does not exist"),
                "check the path, or bring it back with `binvault keyring restore FILE`; "
                "`binvault keyring create` makes a new one, which opens no existing log");
  }
  if (status->kind == io::Status::Kind::directory) {
    throw Error(ErrorCode::bad_keyring, cat(path, " is a directory, not a keyring"));
  }
  const std::string start = io::peek(path, io::sqlite_magic.size());
  if (start.starts_with("\376bin") || start.starts_with("\375bin")) {
    throw Error(ErrorCode::bad_keyring, cat(path, " is a log, not a keyring"));
  }
  return start == io::sqlite_magic ? keyring::open_sqlite_keyring(path, passphrase)
                                   : keyring::open_foreign_keyring(path, passphrase);
}

}  // namespace

std::shared_ptr<KeyringFile> open_keyring(const std::filesystem::path& path, const PassphraseSource& passphrase) {
  const PassphraseSource required = [passphrase, path] {
    Secret secret = passphrase ? passphrase() : Secret();
    if (secret.empty()) throw Error(ErrorCode::wrong_passphrase, cat(path, " needs a passphrase, and none was given"));
    return secret;
  };
  try {
    auto keyring = open_by_content(path, required);
    io::warn_if_exposed(path, "keyring");
    return keyring;
  } catch (const Error& error) {
    if (error.code() != ErrorCode::io && error.code() != ErrorCode::not_found) throw;
    throw Error(ErrorCode::bad_keyring, error.what(), error.hint());
  }
}

std::shared_ptr<KeyringFile> open_keyring(const std::filesystem::path& path, const Secret& passphrase) {
  return open_keyring(path, [kept = std::make_shared<Secret>(passphrase.clone())] { return kept->clone(); });
}

std::shared_ptr<KeyringFile> create_keyring(const std::filesystem::path& path, const std::optional<Secret>& passphrase,
                                            KeyringFile* contents) {
  keyring::check_new_passphrase(passphrase);
  const auto entries =
      contents != nullptr ? keyring::StoredKeyring::from(*contents).read_entries() : keyring::Entries{};
  keyring::create_sqlite_keyring(path, passphrase, entries);
  return open_keyring(path, passphrase ? passphrase->clone() : Secret());
}

}  // namespace binvault

#pragma once

// binvault's own keyring: a SQLite file whose entries may be sealed under a passphrase.

#include "keyring/stored/stored_keyring.h"

namespace binvault::keyring {

[[nodiscard]] std::shared_ptr<KeyringFile> open_sqlite_keyring(const io::Path& path, PassphraseSource passphrase);
/// The file appears whole or not at all, and replaces nothing.
void create_sqlite_keyring(const io::Path& path, const std::optional<Secret>& passphrase, const Entries& entries);

}  // namespace binvault::keyring

#pragma once

// The keyring's schema, and how entries are sealed in it. docs/formats.md describes both.

#include "crypto/sealing.h"
#include "keyring/entries/entries.h"
#include "keyring/sqlite/database.h"

namespace binvault::keyring {

/// The key that a passphrase gives. A keyring without a passphrase has none.
struct Seal {
  crypto::KdfParameters kdf;
  Secret key;

  [[nodiscard]] static std::optional<Seal> fresh(const std::optional<Secret>& passphrase);
};

void create_tables(const Database& database);
/// Throws unless the database is a keyring of a version that this release reads.
void check_tables(const Database& database);

/// Brings `seal` up to date with the database. Asks for the passphrase only if a new key must be derived.
void update_seal(const Database& database, std::optional<Seal>& seal, const PassphraseSource& passphrase);

/// All entries, or those with one id.
[[nodiscard]] Entries select_entries(const Database& database, const std::optional<Seal>& seal,
                                     const std::optional<std::string>& id = {});
[[nodiscard]] std::vector<KeyInfo> select_key_infos(const Database& database);
void insert_entries(const Database& database, const std::optional<Seal>& seal, const Entries& entries);
/// Empties the tables before it fills them. That zeroes whole pages, where deleting rows could leave
/// stale copies in the slack of pages that were once split.
void replace_contents(const Database& database, const std::optional<Seal>& seal, const Entries& entries);
void set_backed_up(const Database& database, const Entries& entries);

}  // namespace binvault::keyring

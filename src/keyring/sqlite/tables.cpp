#include "keyring/sqlite/tables.h"

#include "base/cat.h"
#include "base/clock.h"
#include "base/text.h"
#include "binvault/error.h"
#include "crypto/password_slips.h"

namespace binvault::keyring {
namespace {

constexpr std::int64_t application_id = 0x62766B72;  // "bvkr"
constexpr std::int64_t schema_version = 1;
constexpr std::string_view proof_context = "binvault keyring";

/// Ties sealed bytes to their entry, so that two rows cannot be swapped.
Buffer context_of(const EntryName& name, const Entry& entry) {
  Buffer context;
  for (const std::string* text : {&name.id, &name.user, &entry.type}) WireWriter(context).sized(to_bytes(*text));
  return context;
}

std::chrono::sys_seconds time_in(const Statement& row, int column) {
  return std::chrono::sys_seconds(std::chrono::seconds(row.number(column)));
}

}  // namespace

std::optional<Seal> Seal::fresh(const std::optional<Secret>& passphrase) {
  if (!passphrase) return std::nullopt;
  const auto kdf = crypto::KdfParameters::fresh();
  return Seal{kdf, crypto::derive_key(*passphrase, kdf)};
}

void create_tables(const Database& database) {
  database.execute(cat("PRAGMA application_id = ", application_id, "; PRAGMA user_version = ", schema_version, R"(;
CREATE TABLE seal (kdf BLOB NOT NULL, proof BLOB NOT NULL);
CREATE TABLE entries (
  id TEXT NOT NULL, user TEXT NOT NULL, type TEXT NOT NULL, extension TEXT NOT NULL, data BLOB NOT NULL,
  added INTEGER NOT NULL, backed_up INTEGER NOT NULL, PRIMARY KEY (id, user)))"));
}

void check_tables(const Database& database) {
  if (database.number("PRAGMA application_id") != application_id) {
    throw Error(ErrorCode::bad_keyring, cat(database.name(), " is a SQLite database, but not a binvault keyring"));
  }
  if (const std::int64_t version = database.number("PRAGMA user_version"); version != schema_version) {
    reject_version("the keyring " + database.name(), static_cast<std::uint32_t>(version), schema_version);
  }
}

void update_seal(const Database& database, std::optional<Seal>& seal, const PassphraseSource& passphrase) {
  Statement row(database, "SELECT kdf, proof FROM seal");
  if (!row.step()) return seal.reset();
  const std::string what = cat("the seal of ", database.name());
  WireReader in(row.bytes(0), what);
  const auto kdf = crypto::KdfParameters::read(in);
  if (seal && seal->kdf == kdf) return;
  const Secret given = passphrase();
  Secret key = crypto::derive_key(given, kdf);
  if (!crypto::unseal(key, row.bytes(1), to_bytes(proof_context))) {
    throw Error(ErrorCode::wrong_passphrase, cat("the passphrase for ", database.name(), " is wrong"),
                seal ? "it was changed while the keyring was open; start again with the new one"
                     : hint_of_slip(given, "the passphrase"));
  }
  seal = Seal{kdf, std::move(key)};
}

Entries select_entries(const Database& database, const std::optional<Seal>& seal,
                       const std::optional<std::string>& id) {
  const std::string sql = "SELECT id, user, type, extension, data, added, backed_up FROM entries";
  Statement row(database, (id ? sql + " WHERE id = ?" : sql).c_str());
  if (id) row.with(*id);
  Entries entries;
  while (row.step()) {
    EntryName name{row.text(0), row.text(1)};
    Entry entry{Secret(row.bytes(4)), row.text(2), row.text(3), time_in(row, 5), row.number(6) != 0};
    if (seal) {
      auto data = crypto::unseal(seal->key, entry.data.reveal(), context_of(name, entry).bytes());
      if (!data) {
        throw Error(ErrorCode::bad_keyring,
                    cat("the entry ", printable(name.id), " in ", database.name(), " is damaged or was tampered with"),
                    "move the keyring aside, and make a new one with `binvault keyring restore FILE`");
      }
      entry.data = std::move(*data);
    }
    add_entry(entries, std::move(name), std::move(entry));
  }
  return entries;
}

std::vector<KeyInfo> select_key_infos(const Database& database) {
  std::vector<KeyInfo> keys;
  for (Statement row(database, "SELECT id, added, backed_up FROM entries WHERE user = ''"); row.step();) {
    keys.push_back({row.text(0), time_in(row, 1), row.number(2) != 0});
  }
  return keys;
}

void insert_entries(const Database& database, const std::optional<Seal>& seal, const Entries& entries) {
  Statement insert(database, "INSERT INTO entries VALUES (?, ?, ?, ?, ?, ?, ?)");
  for (const auto& [name, entry] : entries) {
    std::vector<std::uint8_t> sealed;
    if (seal) sealed = crypto::seal(seal->key, entry.data.reveal(), context_of(name, entry).bytes());
    const std::int64_t added = entry.added ? entry.added->time_since_epoch().count() : unix_time();
    insert
        .with(name.id, name.user, entry.type, entry.extension, seal ? Bytes(sealed) : entry.data.reveal(), added,
              std::int64_t{entry.backed_up})
        .step();
  }
  // What could not be read back must not be committed.
  if (database.number("SELECT count(*) FROM entries") > std::int64_t{max_entries}) {
    throw Error(ErrorCode::unsupported, cat(database.name(), " has reached the limit of ", max_entries, " entries"),
                "remove retired keys with `binvault key prune`");
  }
}

void replace_contents(const Database& database, const std::optional<Seal>& seal, const Entries& entries) {
  database.execute("DELETE FROM seal; DELETE FROM entries");
  if (seal) {
    Buffer kdf;
    WireWriter out(kdf);
    seal->kdf.write(out);
    const auto proof = crypto::seal(seal->key, {}, to_bytes(proof_context));
    Statement(database, "INSERT INTO seal VALUES (?, ?)").with(Bytes(kdf.bytes()), Bytes(proof)).step();
  }
  insert_entries(database, seal, entries);
}

void set_backed_up(const Database& database, const Entries& entries) {
  Statement update(database, "UPDATE entries SET backed_up = 1 WHERE id = ? AND user = ? AND NOT backed_up");
  for (const auto& [name, entry] : entries) update.with(name.id, name.user).step();
}

}  // namespace binvault::keyring

#include "keyring/sqlite/sqlite_keyring.h"

#include <atomic>

#include "base/cat.h"
#include "base/text.h"
#include "binvault/diagnostics.h"
#include "binvault/error.h"
#include "io/files.h"
#include "io/set_aside.h"
#include "keyring/entries/key_id.h"
#include "keyring/sqlite/tables.h"

namespace binvault::keyring {
namespace {

void write_new_keyring(const io::Path& path, const std::optional<Seal>& seal, const Entries& entries) {
  const Database database({}, path);
  create_tables(database);
  replace_contents(database, seal, entries);
  io::write_file(path, database.serialize().bytes(), Overwrite::no);
}

/// Opens the database for each operation, so it holds no lock in between, and never writes to a replaced file.
class SqliteKeyring final : public StoredKeyring {
 public:
  SqliteKeyring(const io::Path& path, PassphraseSource passphrase)
      : StoredKeyring(path), passphrase_(std::move(passphrase)) {
    const auto status = io::fs().status(file());
    remember(read_entries());
    complete_ = Checked{status.value_or(io::Status{}), cache_version_};
  }

  std::optional<Secret> fetch(const std::string& id) override {
    if (auto key = recall(id)) return key;
    Entries found;
    unsealed(Mode::read, [&](const Database& database) { found = select_entries(database, seal_, id); });
    remember(found);
    return found.contains({id}) ? std::optional(std::move(found[{id}].data)) : std::nullopt;
  }

  std::vector<KeyInfo> list() override { return select_key_infos(begin(Mode::read)); }

  void add(const std::string& id, const Secret& key) override {
    Entries entries;
    entries[{id}].data = key.clone();
    unsealed(Mode::write, [&](const Database& database) {
      Entries known = select_entries(database, seal_, id);
      if (!known.contains({id})) return insert_entries(database, seal_, entries);
      if (known[{id}].data != key) {
        throw Error(ErrorCode::key_conflict, cat(name(), " has another key named ", printable(id)));
      }
    });
    remember(entries);
  }

  void remove(const std::vector<std::string>& ids) override {
    unsealed(Mode::write, [&](const Database& database) {
      Entries entries = select_entries(database, seal_);
      for (const std::string& id : ids) entries.erase({id});
      replace_contents(database, seal_, entries);
    });
    const std::scoped_lock lock(cache_mutex_);
    for (const std::string& id : ids) cache_.erase(id);
  }

  bool sealed() const override { return begin(Mode::read).number("SELECT count(*) FROM seal") != 0; }

  Entries read_entries() override {
    Entries entries;
    unsealed(Mode::read, [&](const Database& database) { entries = select_entries(database, seal_); });
    return entries;
  }

  MergeResult merge(KeyringFile& other) override { return add_entries(from(other).read_entries()); }

  void change_passphrase(const std::optional<Secret>& passphrase) override {
    check_new_passphrase(passphrase);
    std::optional<Seal> fresh = Seal::fresh(passphrase);
    const std::scoped_lock lock(seal_mutex_);
    unsealed(Mode::write,
             [&](const Database& database) { replace_contents(database, fresh, select_entries(database, seal_)); });
    seal_ = std::move(fresh);
  }

  std::vector<std::string> write_back(const std::function<bool(const std::string&)>& needed) override {
    const std::scoped_lock lock(write_back_mutex_);
    const auto status = io::fs().status(file());
    const Checked now{status.value_or(io::Status{}), cache_version_};
    if (status && now == complete_) return {};
    // Memory is read first: a key that another thread adds meanwhile is stored before it gets there.
    Entries lost = recall_all();
    if (lost.empty()) return {};
    lost = lost_keys(std::move(lost), list(), needed);
    std::vector<std::string> ids;
    for (const auto& [name, entry] : lost) ids.push_back(name.id);
    if (!ids.empty()) add_entries(std::move(lost));
    complete_ = now;
    return ids;
  }

  std::optional<io::Path> rescue() override {
    const std::scoped_lock lock(write_back_mutex_);
    const std::scoped_lock sealing(seal_mutex_);
    const std::uint64_t cache_version = cache_version_;
    const Entries entries = recall_all();
    if (entries.empty() || cache_version == rescued_version_) return std::nullopt;
    const io::Path path = io::next_aside_name(file());
    write_new_keyring(path, seal_, entries);
    rescued_version_ = cache_version;
    return path;
  }

 private:
  enum class Mode { read, write };

  /// The file's status and the cache's version at a moment when the two were compared.
  struct Checked {
    io::Status file{};
    std::uint64_t cache_version = 0;

    bool operator==(const Checked& other) const {
      return file.identity == other.file.identity && file.size == other.file.size &&
             file.modified == other.file.modified && cache_version == other.cache_version;
    }
  };

  MergeResult add_entries(Entries theirs) {
    MergeResult result;
    unsealed(Mode::write, [&](const Database& database) {
      Entries entries = select_entries(database, seal_);
      result = merge_entries(entries, std::move(theirs));
      replace_contents(database, seal_, entries);
    });
    return result;
  }

  void mark_backed_up(const Entries& entries) override {
    const Database database = begin(Mode::write);
    set_backed_up(database, entries);
    database.execute("COMMIT");
  }

  /// A writer takes its lock at once: SQLite's busy timeout does not cover upgrading a read lock.
  [[nodiscard]] Database begin(Mode mode) const {
    Database database(file(), name());
    database.execute(mode == Mode::write ? "BEGIN IMMEDIATE" : "BEGIN");
    check_tables(database);
    return database;
  }

  /// Runs one transaction with `seal_` up to date. A person may be slow to type, so no lock on the file is held
  /// while the passphrase is asked for.
  void unsealed(Mode mode, const std::function<void(const Database&)>& work) {
    struct PassphraseNeeded {};
    const std::scoped_lock lock(seal_mutex_);
    for (std::optional<Secret> passphrase;; passphrase = passphrase_()) {
      const Database database = begin(mode);
      try {
        update_seal(database, seal_, [&] { return passphrase ? passphrase->clone() : throw PassphraseNeeded(); });
      } catch (const PassphraseNeeded&) {
        continue;
      }
      work(database);
      database.execute("COMMIT");
      // A key that was just read may come from a process that died before its journal's removal was synced.
      return io::secure_name(sqlite3_db_filename(database.handle(), "main"));
    }
  }

  /// Caches master keys, so that logs stay usable while the file is locked or gone. Counters change, so are not cached.
  void remember(const Entries& entries) {
    const std::scoped_lock lock(cache_mutex_);
    for (const auto& [name, entry] : entries) {
      if (!name.user.empty() || !KeyId::parse(name.id)) continue;
      cache_[name.id] = entry.data.clone();
      ++cache_version_;
    }
  }

  Entries recall_all() {
    const std::scoped_lock lock(cache_mutex_);
    Entries entries;
    for (const auto& [id, key] : cache_) entries[{id}].data = key.clone();
    return entries;
  }

  std::optional<Secret> recall(const std::string& id) {
    const std::scoped_lock lock(cache_mutex_);
    const auto found = cache_.find(id);
    if (found == cache_.end()) return std::nullopt;
    if (const bool gone = !io::exists(file()); std::exchange(gone_, gone) != gone && gone) {
      report(Severity::error, cat("the keyring ", name(), " is gone, and its keys are only in memory; ",
                                  "bring it back with `binvault keyring restore FILE` before this process ends"));
    }
    return found->second.clone();
  }

  PassphraseSource passphrase_;
  std::recursive_mutex seal_mutex_;
  std::optional<Seal> seal_;

  std::mutex cache_mutex_;
  std::map<std::string, Secret> cache_;
  std::atomic<std::uint64_t> cache_version_ = 0;  // Grows whenever `cache_` gains a key.
  bool gone_ = false;

  std::mutex write_back_mutex_;  // Taken before the others.
  Checked complete_;             // When the file last had every key that it should.
  std::uint64_t rescued_version_ = 0;
};

}  // namespace

std::shared_ptr<KeyringFile> open_sqlite_keyring(const io::Path& path, PassphraseSource passphrase) {
  return std::make_shared<SqliteKeyring>(path, std::move(passphrase));
}

void create_sqlite_keyring(const io::Path& path, const std::optional<Secret>& passphrase, const Entries& entries) {
  if (io::exists(path)) throw Error(ErrorCode::exists, cat(path, " exists, and a keyring never replaces a file"));
  if (const io::Path journal = cat(path, "-journal"); io::exists(journal)) {
    throw Error(ErrorCode::exists, cat(journal, " is left from an earlier keyring, and would corrupt a new one"),
                "keep it with that keyring, or remove it");
  }
  write_new_keyring(path, Seal::fresh(passphrase), entries);
}

}  // namespace binvault::keyring

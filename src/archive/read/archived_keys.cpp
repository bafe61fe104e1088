#include <mutex>

#include "archive/layout/key_backups.h"
#include "archive/object_store.h"
#include "base/backwards.h"
#include "base/cat.h"
#include "binvault/archive.h"
#include "binvault/diagnostics.h"
#include "keyring/stored/stored_keyring.h"

namespace binvault::archive {
namespace {

class ArchivedKeys final : public keyring::StoredKeyring {
 public:
  ArchivedKeys(const Location& location, const PassphraseSource& passphrase)
      : StoredKeyring(location.url), store_(open_store(location)) {
    const KeyBackups backups = KeyBackups::of(*store_);
    if (backups.series.empty()) {
      throw Error(ErrorCode::bad_keyring, cat(name(), " has no keys"),
                  "check the URL; an archive that was written with --no-keys needs the keyring or a backup of it");
    }
    if (passphrase) passphrase_ = passphrase();
    if (passphrase_.empty())
      throw Error(ErrorCode::wrong_passphrase, cat(name(), " needs a passphrase, and none was given"));
    load(backups);
  }

  std::optional<Secret> fetch(const std::string& id) override {
    const std::lock_guard lock(mutex_);
    if (!entries_.contains({id})) load(KeyBackups::of(*store_));
    const auto found = entries_.find({id});
    return found == entries_.end() ? std::nullopt : std::optional(found->second.data.clone());
  }
  std::vector<KeyInfo> list() override { return keyring::key_infos(read_entries()); }
  keyring::Entries read_entries() override {
    const std::lock_guard lock(mutex_);
    load(KeyBackups::of(*store_));
    return keyring::clone(entries_);
  }
  [[nodiscard]] bool sealed() const override { return true; }

  /// What a backup holds cannot be seen without its passphrase.
  std::optional<std::string> hint_for_missing(const std::string& /*id*/) override {
    const std::lock_guard lock(mutex_);
    if (unopened_.empty()) return std::nullopt;
    return cat(
        "the archive has more keys under another passphrase, in ", unopened_.front(),
        unopened_.size() > 1 ? cat(" and ", counted(unopened_.size() - 1, "earlier backup")) : "",
        "; run `binvault keyring restore URL --keyring FILE --backup-passphrase-file P` once for each passphrase "
        "that the archive has had, and read with that keyring");
  }

  void add(const std::string& /*id*/, const Secret& /*key*/) override { refuse_change(); }
  void remove(const std::vector<std::string>& /*ids*/) override { refuse_change(); }
  MergeResult merge(KeyringFile& /*other*/) override { refuse_change(); }
  void change_passphrase(const std::optional<Secret>& /*passphrase*/) override { refuse_change(); }

 private:
  void mark_backed_up(const keyring::Entries& /*entries*/) override {}

  [[noreturn]] void refuse_change() const {
    throw Error(ErrorCode::bad_keyring, cat("the keys in ", name(), " are never changed"),
                "`binvault keyring restore URL --keyring FILE` makes a keyring of them");
  }

  void load(const KeyBackups& backups) {
    if (backups.count == loaded_) return;
    std::vector<std::string> unopened;
    std::vector<Error> damage;
    for (const std::vector<Object>& series : backwards(backups.series)) {
      BackedUpKeys found = BackedUpKeys::read(*store_, series, passphrase_);
      std::ranges::copy(found.damage, std::back_inserter(damage));
      found.keys ? static_cast<void>(keyring::merge_entries(entries_, std::move(*found.keys)))
                 : unopened.push_back(series.back().key);
    }
    if (entries_.empty() && unopened.empty() && !damage.empty()) throw Error(damage.front());
    for (const Error& error : damage) report(Severity::warning, error.what());
    if (entries_.empty()) throw Error(ErrorCode::wrong_passphrase, cat("the passphrase for ", name(), " is wrong"));
    // A new series has all the keys that its writer had, so warn only if the newest series does not open.
    if (!unopened.empty() && unopened.front() == backups.series.back().back().key) {
      report(Severity::warning,
             cat("the newest keys of ", name(), ", in ", unopened.front(), ", are under another passphrase"));
    }
    unopened_ = std::move(unopened);
    loaded_ = backups.count;
  }

  const std::shared_ptr<ObjectStore> store_;
  Secret passphrase_;
  std::mutex mutex_;
  std::optional<std::uint64_t> loaded_;
  keyring::Entries entries_;
  std::vector<std::string> unopened_;  // The last backup of each series under another passphrase, newest first.
};

}  // namespace

std::shared_ptr<KeyringFile> open_keys(const std::string& url, const PassphraseSource& passphrase) {
  return open_keys(url, passphrase, {});
}

std::shared_ptr<KeyringFile> open_keys(const std::string& url, const PassphraseSource& passphrase,
                                       const StoreOptions& store) {
  return std::make_shared<ArchivedKeys>(locate(url, store), passphrase);
}

}  // namespace binvault::archive

// The keyring in Vault, with a cache of the master keys that it has seen.

#include <atomic>
#include <mutex>

#include "base/cat.h"
#include "base/text.h"
#include "binvault/diagnostics.h"
#include "binvault/vault.h"
#include "io/files.h"
#include "keyring/entries/key_id.h"
#include "keyring/stored/stored_keyring.h"
#include "vault/secrets.h"

namespace binvault {
namespace vault {
namespace {

using keyring::Entries;
using keyring::Entry;
using keyring::EntryName;

class VaultKeyring final : public keyring::StoredKeyring {
 public:
  VaultKeyring(const io::Path& path, const Config& config) : StoredKeyring(path), secrets_(path, config) {}

  std::optional<Secret> fetch(const std::string& id) override {
    if (auto key = recall(id)) return key;
    Stored stored = look_up({id});
    return stored.entry ? std::optional(std::move(stored.entry->data)) : std::nullopt;
  }

  /// A deleted entry keeps its name, so only reading each one tells which are there.
  std::vector<KeyInfo> list() override { return keyring::key_infos(read_entries()); }

  Entries read_entries() override {
    const Entries known = recall_all();
    Entries entries;
    for (const EntryName& name : secrets_.names()) {
      if (Stored stored = look_up(name); stored.entry) keyring::add_entry(entries, name, std::move(*stored.entry));
    }
    if (!keyring::holds_all(entries, known)) may_have_lost_ = true;
    return entries;
  }

  void add(const std::string& id, const Secret& key) override {
    check_writable();
    check_name({id});
    store({id}, {key.clone()}, Origin::fresh);
    advance_counter(id);
  }

  void remove(const std::vector<std::string>& ids) override {
    check_writable();
    for (const std::string& id : ids) {
      secrets_.erase({id});
      forget({id});
    }
  }

  MergeResult merge(KeyringFile& other) override {
    check_writable();
    const Entries ours = read_entries();
    Entries merged = keyring::clone(ours);
    const MergeResult result = keyring::merge_entries(merged, from(other).read_entries());
    std::erase_if(merged, [&](const auto& one) {
      return ours.contains(one.first) && ours.at(one.first).data == one.second.data;
    });
    for (const auto& [name, entry] : merged) check_name(name);
    // In reverse order of names, each counter is stored after the keys that it points to.
    for (auto one = merged.rbegin(); one != merged.rend(); ++one) store(one->first, one->second, Origin::copy);
    return result;
  }

  bool sealed() const override { return false; }

  void change_passphrase(const std::optional<Secret>& /*passphrase*/) override {
    throw Error(ErrorCode::unsupported, cat("the keys of ", name(), " are in Vault, which takes no passphrase"));
  }

  std::optional<std::string> hint_for_missing(const std::string& id) override {
    const std::lock_guard lock(mutex_);
    if (deleted_.contains(id)) {
      return cat("it was deleted in Vault; unless it was destroyed too, `vault kv undelete -versions=", deleted_.at(id),
                 ' ', secrets_.place_of({id}), "` brings it back");
    }
    return cat("Vault has no such key in ", printable(secrets_.place()),
               "; check secret_mount_point, or merge a copy with `binvault keyring restore FILE`");
  }

  void look_for_losses() override {
    try {
      if (secrets_.writable()) static_cast<void>(read_entries());
    } catch (const Error& error) {
      report(Severity::warning, cat("cannot check that Vault still has the keys in use: ", error.what()));
    }
  }

  std::vector<std::string> write_back(const std::function<bool(const std::string&)>& needed) override {
    if (!secrets_.writable() || !may_have_lost_.exchange(false)) return {};
    // Memory is read first: a key that another thread adds meanwhile is stored before it gets there.
    Entries absent = recall_all();
    const std::vector<KeyInfo> stored = list();
    may_have_lost_ = false;
    for (const KeyInfo& key : stored) absent.erase({key.id});
    std::vector<std::string> ids;
    for (const auto& [name, entry] : keyring::lost_keys(keyring::clone(absent), stored, needed)) {
      store(name, entry, Origin::copy);
      ids.push_back(name.id);
      absent.erase(name);
    }
    for (const auto& [pruned, entry] : absent) forget(pruned);
    return ids;
  }

 private:
  /// A fresh key needs a name that was never used. A copied entry may replace a deleted version, or raise a counter.
  enum class Origin { fresh, copy };

  void check_writable() const {
    if (secrets_.writable()) return;
    throw Error(ErrorCode::bad_keyring,
                cat(printable(secrets_.place()), " is in a key-value engine of version 1, which binvault only reads"),
                "that has no check-and-set to keep two hosts from overwriting each other's keys; use version 2");
  }

  static void check_name(const EntryName& name) {
    if (secret_name(name)) return;
    throw Error(ErrorCode::unsupported,
                cat("Vault cannot hold the entry ", printable(name.id), ", since its name there would have a slash"),
                "nothing was changed; ids and users of ASCII without a question mark always work");
  }

  void store(const EntryName& name, const Entry& entry, Origin origin) {
    constexpr int attempts = 5;
    for (int attempt = 0; attempt < attempts; ++attempt) {
      const Stored stored = secrets_.get(name);
      if (!needs_write(name, entry, stored, origin) || secrets_.put(name, entry, stored.version)) {
        return remember(name, entry);
      }
    }
    throw Error(ErrorCode::locked, cat("others keep changing ", printable(name.id), " in Vault"), "try again");
  }

  /// False if Vault has the entry already. Throws if it has another under that name.
  bool needs_write(const EntryName& key, const Entry& entry, const Stored& stored, Origin origin) const {
    if (!stored.entry) {
      if (stored.version == 0 || origin == Origin::copy) return true;
      throw Error(ErrorCode::key_conflict, cat(name(), " has a deleted key named ", printable(key.id)),
                  cat("bring it back with `vault kv undelete`, or, if no log needs it, run `vault kv metadata delete ",
                      secrets_.place_of(key), '`'));
    }
    if (stored.entry->data == entry.data) return false;
    const auto ours = keyring::value_if_counter(key, entry);
    const auto theirs = keyring::value_if_counter(key, *stored.entry);
    if (ours && theirs && origin == Origin::copy) return *ours > *theirs;
    throw Error(ErrorCode::key_conflict, cat(name(), " has another key named ", printable(key.id)));
  }

  /// Points Percona Server's counter at the new key. The server does not start if the key that it names was pruned.
  void advance_counter(const std::string& id) try {
    const auto key = keyring::KeyId::parse(id);
    const EntryName counter{id.substr(0, id.rfind('_'))};
    if (key && secrets_.get(counter).entry) store(counter, {keyring::encode_counter(key->number)}, Origin::copy);
  } catch (const Error& error) {
    report(Severity::warning, cat("Percona Server's counter may still name the key before ", id, ": ", error.what()));
  }

  Stored look_up(const EntryName& name) {
    Stored stored = secrets_.get(name);
    if (stored.entry) {
      remember(name, *stored.entry);
    } else if (stored.version > 0 && name.user.empty()) {
      const std::lock_guard lock(mutex_);
      deleted_[name.id] = stored.version;
    }
    return stored;
  }

  /// Caches master keys, so that logs stay usable while Vault is away. Counters change, so are not cached.
  void remember(const EntryName& name, const Entry& entry) {
    if (!name.user.empty() || !keyring::KeyId::parse(name.id)) return;
    const std::lock_guard lock(mutex_);
    deleted_.erase(name.id);
    if (cache_.emplace(name, entry.clone()).first->second.data == entry.data) return;
    report(Severity::error,
           cat("master key ", name.id, " has been overwritten in Vault; this process goes on with ",
               "the earlier one, and `vault kv rollback` on ", secrets_.place_of(name), " brings it back"));
  }

  void forget(const EntryName& name) {
    const std::lock_guard lock(mutex_);
    cache_.erase(name);
  }

  std::optional<Secret> recall(const std::string& id) {
    const std::lock_guard lock(mutex_);
    const auto found = cache_.find({id});
    return found == cache_.end() ? std::nullopt : std::optional(found->second.data.clone());
  }

  Entries recall_all() {
    const std::lock_guard lock(mutex_);
    return keyring::clone(cache_);
  }

  Secrets secrets_;
  std::mutex mutex_;  // Never held during a request.
  Entries cache_;
  std::map<std::string, std::uint64_t> deleted_;  // The versions that were last seen deleted.
  std::atomic<bool> may_have_lost_ = false;
};

}  // namespace
}  // namespace vault

bool is_vault_configuration(const std::filesystem::path& path) try {
  std::string start = io::peek(path, vault::max_config_size);
  const Secret content(start);
  wipe({reinterpret_cast<std::uint8_t*>(start.data()), start.size()});
  return vault::looks_like_config(content.reveal());
} catch (const Error& error) {
  if (error.code() != ErrorCode::io && error.code() != ErrorCode::not_found) throw;
  return false;  // `open_keyring` reports why the file cannot be read.
}

std::shared_ptr<KeyringFile> open_vault_keyring(const std::filesystem::path& configuration) {
  const vault::Config config = vault::read_config(configuration);
  if (!config.token.empty()) io::warn_if_exposed(configuration, "Vault configuration");
  return std::make_shared<vault::VaultKeyring>(configuration, config);
}

}  // namespace binvault

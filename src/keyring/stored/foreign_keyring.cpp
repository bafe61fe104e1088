#include "keyring/stored/foreign_keyring.h"

#include <mutex>

#include "base/cat.h"
#include "base/text.h"
#include "binvault/error.h"
#include "io/files.h"
#include "keyring/formats/backup.h"
#include "keyring/formats/mysql_json.h"
#include "keyring/formats/mysql_plugin.h"

namespace binvault::keyring {
namespace {

class ForeignKeyring final : public StoredKeyring {
 public:
  ForeignKeyring(const io::Path& path, PassphraseSource passphrase)
      : StoredKeyring(path), passphrase_(std::move(passphrase)) {
    load(io::fs().status(file()));
  }

  std::optional<Secret> fetch(const std::string& id) override {
    const std::scoped_lock lock(mutex_);
    if (!entries_.contains({id})) reload_if_changed();
    const auto found = entries_.find({id});
    return found == entries_.end() ? std::nullopt : std::optional(found->second.data.clone());
  }

  std::vector<KeyInfo> list() override { return key_infos(read_entries()); }

  Entries read_entries() override {
    const std::scoped_lock lock(mutex_);
    reload_if_changed();
    return clone(entries_);
  }

  bool sealed() const override {
    const std::scoped_lock lock(mutex_);
    return sealed_;
  }

  void add(const std::string& /*id*/, const Secret& /*key*/) override { refuse_change(); }
  void remove(const std::vector<std::string>& /*ids*/) override { refuse_change(); }
  MergeResult merge(KeyringFile& /*other*/) override { refuse_change(); }
  void change_passphrase(const std::optional<Secret>& /*passphrase*/) override { refuse_change(); }

 private:
  [[noreturn]] void refuse_change() const {
    const std::scoped_lock lock(mutex_);
    const std::string_view other = format_ == ForeignFormat::empty ? "an empty file" : "a keyring of MySQL's";
    throw Error(ErrorCode::bad_keyring,
                cat(name(), " is ", format_ == ForeignFormat::backup ? "a backup" : other, ", which is never changed"),
                "make a keyring with `binvault keyring create`, and fill it with `binvault keyring import FILE`");
  }

  /// Picks up the keys that a running MySQL adds. Only for a regular file, since a pipe can be read only once.
  void reload_if_changed() {
    const auto now = io::fs().status(file());
    if (!now || now->kind != io::Status::Kind::regular) return;
    if (now->size != loaded_.size || now->modified != loaded_.modified || now->identity != loaded_.identity) load(now);
  }

  void load(const std::optional<io::Status>& status) {
    const Buffer content = io::read_file(file(), max_file_size);
    format_ = format_of(content.bytes());
    try {
      entries_ = parse_foreign(content.bytes(), [this] {
        sealed_ = true;
        return passphrase_();
      });
    } catch (const Error& error) {
      const bool backup = format_ == ForeignFormat::backup;
      throw Error(error.code() == ErrorCode::damaged && !backup ? ErrorCode::bad_keyring : error.code(),
                  cat("cannot read ", name(), backup ? " as a backup: " : " as a keyring: ", error.what()),
                  error.hint());
    }
    loaded_ = status.value_or(io::Status{});
  }

  PassphraseSource passphrase_;
  mutable std::mutex mutex_;
  io::Status loaded_;
  ForeignFormat format_ = ForeignFormat::unknown;
  bool sealed_ = false;
  Entries entries_;
};

}  // namespace

ForeignFormat format_of(Bytes file) {
  if (file.empty()) return ForeignFormat::empty;
  if (to_text(file).starts_with(backup_magic)) return ForeignFormat::backup;
  if (to_text(file).starts_with(plugin_magic)) return ForeignFormat::mysql_plugin;
  return trim(to_text(decode_text(file).bytes())).starts_with('{') ? ForeignFormat::mysql_json : ForeignFormat::unknown;
}

Entries parse_foreign(Bytes file, const PassphraseSource& passphrase) {
  switch (format_of(file)) {
    case ForeignFormat::empty: return {};  // MySQL's plugin starts with an empty file.
    case ForeignFormat::mysql_json: return parse_mysql_json(to_text(decode_text(file).bytes()));
    case ForeignFormat::mysql_plugin: return parse_mysql_plugin(file);
    case ForeignFormat::backup: return parse_backup(file, passphrase);
    case ForeignFormat::unknown: break;
  }
  throw Error(ErrorCode::bad_keyring,
              "it is not a binvault keyring or backup, nor a file of MySQL's component_keyring_file or keyring_file",
              "MySQL's other keyrings must first be migrated to component_keyring_file; "
              "a configuration for Vault must be a regular file, with vault_url and secret_mount_point");
}

std::shared_ptr<KeyringFile> open_foreign_keyring(const io::Path& path, PassphraseSource passphrase) {
  return std::make_shared<ForeignKeyring>(path, std::move(passphrase));
}

}  // namespace binvault::keyring

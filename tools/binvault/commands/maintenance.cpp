// `purge`, `recover` and `manifest build`.

#include <mutex>

#include "binvault/error.h"
#include "binvault/maintenance.h"
#include "binvault/manifests.h"
#include "commands/commands.h"
#include "options/archives.h"
#include "options/destination.h"
#include "options/keyring_access.h"
#include "options/values.h"
#include "output/console.h"
#include "output/terminal.h"
#include "output/text.h"

namespace binvault::tool {
namespace {

/// The host's keys, and then those of an archive, which keeps the keys that the host has pruned.
class KeysOfHostAndArchive final : public Keyring {
 public:
  KeysOfHostAndArchive(std::shared_ptr<Keyring> host, std::function<std::shared_ptr<Keyring>()> open_archived)
      : host_(std::move(host)), open_archived_(std::move(open_archived)) {}

  [[nodiscard]] std::string name() const override { return host_->name(); }
  std::optional<Secret> fetch(const std::string& id) override {
    if (auto key = host_->fetch(id)) return key;
    std::call_once(opened_, [this] { archived_ = open_archived_(); });
    return archived_ ? archived_->fetch(id) : std::nullopt;
  }
  std::vector<KeyInfo> list() override { return host_->list(); }
  void add(const std::string& id, const Secret& key) override { host_->add(id, key); }
  void remove(const std::vector<std::string>& ids) override { host_->remove(ids); }

 private:
  const std::shared_ptr<Keyring> host_;
  const std::function<std::shared_ptr<Keyring>()> open_archived_;
  std::once_flag opened_;
  std::shared_ptr<Keyring> archived_;
};

/// Null if there is no passphrase at hand, or if that opens no keys there.
std::shared_ptr<Keyring> archived_keys(const std::string& url, const std::optional<Secret>& passphrase) try {
  return passphrase ? archive::open_keys(url, [&passphrase] { return passphrase->clone(); }) : nullptr;
} catch (const Error& error) {
  warn(error.what());
  return nullptr;
}

/// A purge is what frees a full disk, so it must not fail for want of a passphrase.
UnlockedKeyring keyring_for_purge(const Arguments& arguments) try {
  if (!names_keyring(arguments)) return {};
  const std::filesystem::path path = keyring_path(arguments);
  return unlock_keyring(path, passphrase_for(arguments, path));
} catch (const Error& error) {
  warn(std::string(error.what()) + "; going on without it");
  return {};
}

Exit run_purge(const Arguments& arguments) {
  PurgeRule rule{arguments.get("to"), time_option(arguments, "before"), size_option(arguments, "keep-size")};
  if (!rule.to && !rule.before && !rule.keep_size) throw UsageError("`purge` needs --to, --before or --keep-size");
  show_diagnostics(Severity::info);  // Each removal's rule.
  const UnlockedKeyring unlocked = keyring_for_purge(arguments);
  const std::shared_ptr<Keyring> keyring = unlocked.keyring;
  if (const auto url = arguments.get("archive")) {
    const auto open_archived = [&arguments, &unlocked, url] {
      return archived_keys(*url, backup_passphrase(arguments, unlocked));
    };
    const auto keys = keyring ? std::make_shared<KeysOfHostAndArchive>(keyring, open_archived) : nullptr;
    rule.is_archived =
        [has = archive::archived_in(archive_url(*url, "--archive"), arguments.path(), keys)](const std::string& name) {
          if (has(name)) return true;
          warn(name + " and the later files stay, since it is not archived yet");
          return false;
        };
  }
  const auto removed = purge(arguments.path(), rule, keyring.get(), force_from(arguments));
  for (const std::string& name : removed) print("Removed " + name);
  if (removed.empty()) print("Nothing to remove.");
  return Exit::done;
}

Exit run_recover(const Arguments& arguments) {
  const auto keyring = optional_keyring(arguments);
  const auto changes = recover(arguments.path(), keyring.get(), force_from(arguments));
  for (const std::string& change : changes) print(change);
  if (changes.empty()) {
    print("Nothing needed recovery.");
    note("older files were not read; `binvault verify` checks them all");
  }
  return Exit::done;
}

Exit run_manifest_build(const Arguments& arguments) {
  const BuiltManifests result = build_manifests(arguments.path(), *required_keyring(arguments), progress_bar());
  print("Made " + counted(result.built.size(), "manifest") + '.');
  if (!result.head.empty()) print("head: " + result.head);
  return explain(result.problems);
}

}  // namespace

Command purge_command() {
  return {
      "purge",
      "Remove a directory's oldest logs.",
      "Files go, oldest first, while any of the given rules asks for it. The newest file always stays, and so "
      "do all keys. It needs no keyring, but with one it can see which encrypted files the later ones depend on, "
      "and keeps those.",
      "binvault purge archive --keep-size 50G",
      {"DIR", Operand::Count::one},
      with_keyring_options(
          {{"to", "NAME", "Remove the files before this one."},
           {"before", "TIME", "Remove the files last written before this time."},
           {"keep-size", "SIZE", "Keep a set within this many bytes; K, M, G and T work."},
           {"archive", "URL", "Spare the files of which this archive has no proven copy. By default that of --config."},
           {"backup-passphrase-file", "FILE", "Opens the archive's keys. By default the keyring's passphrase."},
           unseen_writer_option()}),
      run_purge};
}

Command recover_command() {
  return {"recover",
          "Mend a directory after a crash.",
          "Cuts the file in use back to its last whole transaction and closes it, as opening the log for writing "
          "does. If sound commits follow a damaged event, it changes nothing and says what --force would discard. "
          "A file that loses more than a torn tail is first kept in DIR/.set-aside.",
          "binvault recover /var/lib/binvault --keyring keys.db",
          {"DIR", Operand::Count::one},
          with_keyring_options(
              {{"force", "", "Cut at the damage, even if sound commits follow it, or a writer may be hidden."}}),
          run_recover};
}

Command manifest_build_command() {
  return {"manifest build",
          "Make the manifests that closed, encrypted logs lack.",
          "For logs from MySQL or an older binvault. A manifest shows any later change to its log, and lets readers "
          "seek in it. It changes no log, is safe beside a running server, and never replaces a manifest that does "
          "not match.",
          "binvault manifest build /backup/binlogs --keyring keys.db",
          {"DIR", Operand::Count::one},
          with_keyring_options(),
          run_manifest_build};
}

}  // namespace binvault::tool

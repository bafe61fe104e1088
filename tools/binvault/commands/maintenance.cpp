// `purge`, `recover` and `manifest build`.

#include "binvault/maintenance.h"
#include "binvault/error.h"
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

/// A purge is what frees a full disk, so it must not fail for want of a passphrase.
std::shared_ptr<KeyringFile> keyring_for_purge(const Arguments& arguments) try {
  return optional_keyring(arguments);
} catch (const Error& error) {
  warn(std::string(error.what()) + "; going on without it");
  return nullptr;
}

Exit run_purge(const Arguments& arguments) {
  PurgeRule rule{arguments.get("to"), time_option(arguments, "before"), size_option(arguments, "keep-size")};
  if (!rule.to && !rule.before && !rule.keep_size) throw UsageError("`purge` needs --to, --before or --keep-size");
  show_diagnostics(Severity::info);  // Each removal's rule.
  const auto keyring = keyring_for_purge(arguments);
  if (const auto url = arguments.get("archive")) {
    rule.is_archived = [has = archive::archived_in(archive_url(*url, "--archive"), arguments.path(), keyring)](
                           const std::string& name) {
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
  return {"purge",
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
               {"archive", "URL", "Spare the files that this archive does not have yet. By default that of --config."},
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

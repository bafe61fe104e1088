#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "binvault/diagnostics.h"
#include "replication/sql/execute.h"
#include "replication/state/persisted.h"

namespace binvault::replication {
namespace {

/// Every change that a client makes is in the server's log, with who made it.
void audit(const Context& context, std::string_view deed) {
  report(Severity::info, cat(context.user, '@', context.host, ' ', deed));
}

/// Gives a failure of the store MySQL's number for it.
auto attempt(const Context& context, std::string_view deed, Errno number, const auto& action) {
  try {
    return action();
  } catch (const Error& error) {
    const std::string message = cat("cannot ", deed, ": ", explain(error));
    report(Severity::error, cat(context.user, '@', context.host, ' ', message));
    throw SqlError(number, message);
  }
}

bool has_file(const std::vector<FileInfo>& files, const std::string& name) {
  return std::ranges::find(files, name, &FileInfo::name) != files.end();
}

void require_admin_account(const Context& context) {
  if (!context.admin) {
    throw SqlError(Errno::needs_privilege, "Access denied; you need the admin account for this operation");
  }
}

}  // namespace

void require_admin(const Context& context) {
  require_admin_account(context);
  if (context.shared.store.read_only()) {
    throw SqlError(Errno::option_prevents, "The server runs with --read-only, so it cannot execute this statement");
  }
}

Done run(const FlushLogs& flush, Context& context) {
  require_admin(context);
  Store& store = context.shared.store;
  require_log(flush.kind.value_or(store.kind()), context);
  attempt(context, "start a new file", Errno::unknown, [&store] { store.writer()->rotate(store.kind()); });
  audit(context, "started a new file");
  return {};
}

Done run(const PurgeLogs& purge, Context& context) {
  require_admin(context);
  Store& store = context.shared.store;
  const std::optional<std::string>& target = purge.rule.to;
  if (target && !has_file(store.view().files(), *target)) {
    throw SqlError(Errno::unknown_log, "Target log not found in binlog index");
  }
  const auto [removed, unarchived] =
      attempt(context, "purge", Errno::purge_failed, [&] { return store.purge(purge.rule); });
  if (!removed.empty()) audit(context, cat("purged the files up to ", removed.back()));

  if (!unarchived.empty()) {
    context.warnings.push_back({Errno::log_in_use, cat(unarchived, " was not purged: it is not archived yet")});
  } else if (const std::vector<FileInfo> left = store.view().files();
             target && has_file(left, *target) && left.front().name != *target) {
    context.warnings.push_back({Errno::log_in_use, cat(left.front().name, " was not purged: it is being read")});
  }
  return {};
}

Done run(const RotateMasterKey& /*rotate*/, Context& context) {
  require_admin(context);
  Store& store = context.shared.store;
  if (!store.encryption()) {
    throw SqlError(Errno::encryption_is_off, "Cannot rotate binary log master key when 'binlog-encryption' is off.");
  }
  const KeyRotation rotation = attempt(context, "rotate the master key", Errno::cannot_make_key,
                                       [&store] { return store.writer()->rotate_master_key(); });
  store.remind_of_backup();
  audit(context, cat("rotated the master key to ", rotation.key_id, "; back up the keyring"));
  if (rotation.problems.empty()) return {};

  for (const auto& [file, error] : rotation.problems) {
    report(Severity::error, cat(file, " keeps its old key: ", explain(error)));
  }
  throw SqlError(Errno::cannot_rewrap,
                 cat("New files use the new master key, but ", rotation.problems.size(),
                     " of the older ones keep theirs: ", explain(rotation.problems.front().error)));
}

void set_encryption(bool on, Scope scope, Context& context) {
  Store& store = context.shared.store;
  const std::string_view state = on ? "on" : "off";
  if (on && !store.options().keyring) {
    throw SqlError(Errno::cannot_switch_encryption, "Encryption needs a keyring, and the server has none");
  }
  if (scope != Scope::persist_only) {
    attempt(context, "switch encryption", Errno::cannot_switch_encryption, [&] { store.writer()->set_encryption(on); });
    if (on) store.remind_of_backup();
    audit(context, cat("turned encryption ", state));
  }
  if (scope != Scope::global) {
    attempt(context, "persist the setting", Errno::unknown, [&] { persist_encryption(store.directory(), on); });
    audit(context, cat("set encryption to be ", state, " at later starts"));
  }
}

Done run(const ResetPersist& reset, Context& context) {
  require_admin(context);
  const std::filesystem::path& directory = context.shared.store.directory();
  if (reset.name && (reset.name != "binlog_encryption" || !persisted_encryption(directory))) {
    const std::string message = cat("Variable ", printable(*reset.name, 64), " is not persisted");
    if (!reset.if_exists) throw SqlError(Errno::not_persisted, message);
    context.warnings.push_back({Errno::not_persisted, message});
    return {};
  }
  attempt(context, "reset the setting", Errno::unknown, [&] { persist_encryption(directory, std::nullopt); });
  audit(context, "left encryption at later starts to the options");
  return {};
}

Done run(const ReloadTls& /*reload*/, Context& context) {
  require_admin_account(context);
  if (!context.shared.controls.reload) throw SqlError(Errno::not_supported, "This server has nothing to reload");
  attempt(context, "reload", Errno::cannot_reload, context.shared.controls.reload);
  audit(context, "asked for that reload");
  return {};
}

Done run(const SwitchPulling& pulling, Context& context) {
  require_admin_account(context);
  PullSwitch* power = context.shared.controls.pulling;
  if (power == nullptr)
    throw SqlError(Errno::not_a_replica, "The server is not configured as replica; it has no --source");
  if (power->set(pulling.on)) {
    audit(context, pulling.on ? "started the pulling" : "stopped the pulling");
  } else {
    context.warnings.push_back(pulling.on ? Warning{Errno::already_running, "Pulling is already running"}
                                          : Warning{Errno::already_stopped, "Pulling is already stopped"});
  }
  return {};
}

Done run(const Kill& kill, Context& context) {
  require_admin_account(context);
  if (!context.shared.process_list.kill(kill.id))
    throw SqlError(Errno::unknown_thread, cat("Unknown thread id: ", kill.id));
  audit(context, cat("killed connection ", kill.id));
  return {};
}

}  // namespace binvault::replication

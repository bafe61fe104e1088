// The statements that need the admin account.

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "binvault/diagnostics.h"
#include "replication/sql/execute.h"
#include "server/statements/persisted.h"
#include "server/statements/statements.h"

namespace binvault::replication {
namespace {

/// Reports a change that a client made, and who made it.
void audit(const Context& context, std::string_view deed) {
  report(Severity::info, cat(context.user, '@', context.host, ' ', deed));
}

/// Runs `action`. A failure is reported, and goes to the client as the error `number`.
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

/// Throws unless the client may change the log.
void require_admin(const Context& context) {
  require_admin_account(context);
  if (context.shared.local_log.read_only()) {
    throw SqlError(Errno::option_prevents, "The server runs with --read-only, so it cannot execute this statement");
  }
}

void flush_logs(Tokens& in, Context& context) {
  in.accept_any({"no_write_to_binlog", "local"});
  std::optional<LogKind> kind;
  if (const bool binary = in.accept("binary"); binary || in.accept("relay"))
    kind = binary ? LogKind::binary : LogKind::relay;
  if (!in.accept_whole({"logs"})) in.reject();
  require_admin(context);
  LocalLog& local_log = context.shared.local_log;
  require_log(kind.value_or(local_log.kind()), context);
  attempt(context, "start a new file", Errno::unknown, [&local_log] { local_log.writer()->rotate(local_log.kind()); });
  audit(context, "started a new file");
}

void purge_logs(Tokens& in, Context& context) {
  const PurgeRule rule = parse_purge_rule(in);
  in.expect_end();
  require_admin(context);
  LocalLog& local_log = context.shared.local_log;
  const std::optional<std::string>& target = rule.to;
  if (target && !has_file(local_log.view().files(), *target)) {
    throw SqlError(Errno::unknown_log, "Target log not found in binlog index");
  }
  const auto [removed, unarchived] =
      attempt(context, "purge", Errno::purge_failed, [&] { return local_log.purge(rule, std::chrono::seconds(10)); });
  if (!removed.empty()) audit(context, cat("purged the files up to ", removed.back()));

  if (!unarchived.empty()) {
    context.warnings.push_back({Errno::log_in_use, cat(unarchived, " was not purged: it is not archived yet")});
  } else if (const std::vector<FileInfo> left = local_log.view().files();
             target && has_file(left, *target) && left.front().name != *target) {
    context.warnings.push_back({Errno::log_in_use, cat(left.front().name, " was not purged: it is being read")});
  }
}

void rotate_key(Context& context) {
  require_admin(context);
  LocalLog& local_log = context.shared.local_log;
  if (!local_log.encryption()) {
    throw SqlError(Errno::encryption_is_off, "Cannot rotate binary log master key when 'binlog-encryption' is off.");
  }
  const KeyRotation rotation = attempt(context, "rotate the master key", Errno::cannot_make_key,
                                       [&local_log] { return local_log.writer()->rotate_master_key(); });
  local_log.remind_of_backup();
  audit(context, cat("rotated the master key to ", rotation.key_id, "; back up the keyring"));
  if (rotation.problems.empty()) return;

  for (const auto& [file, error] : rotation.problems) {
    report(Severity::error, cat(file, " keeps its old key: ", explain(error)));
  }
  throw SqlError(Errno::cannot_rewrap,
                 cat("New files use the new master key, but ", rotation.problems.size(),
                     " of the older ones keep theirs: ", explain(rotation.problems.front().error)));
}

void set_encryption(bool on, Scope scope, Context& context) {
  LocalLog& local_log = context.shared.local_log;
  const std::string_view state = on ? "on" : "off";
  if (on && !local_log.options().keyring) {
    throw SqlError(Errno::cannot_switch_encryption, "Encryption needs a keyring, and the server has none");
  }
  if (scope != Scope::persist_only) {
    attempt(context, "switch encryption", Errno::cannot_switch_encryption,
            [&] { local_log.writer()->set_encryption(on); });
    if (on) local_log.remind_of_backup();
    audit(context, cat("turned encryption ", state));
  }
  if (scope != Scope::global) {
    attempt(context, "persist the setting", Errno::unknown, [&] { persist_encryption(local_log.directory(), on); });
    audit(context, cat("set encryption to be ", state, " at later starts"));
  }
}

void reset_persist(Tokens& in, Context& context) {
  const bool if_exists = in.accept("if exists");
  std::optional<std::string> name;
  if (if_exists || in.peek().kind == Token::Kind::word) name = in.take(Token::Kind::word);
  in.expect_end();
  require_admin(context);
  const std::filesystem::path& directory = context.shared.local_log.directory();
  if (name && (name != "binlog_encryption" || !persisted_encryption(directory))) {
    const std::string message = cat("Variable ", printable(*name, 64), " is not persisted");
    if (!if_exists) throw SqlError(Errno::not_persisted, message);
    context.warnings.push_back({Errno::not_persisted, message});
    return;
  }
  attempt(context, "reset the setting", Errno::unknown, [&] { persist_encryption(directory, std::nullopt); });
  audit(context, "left encryption at later starts to the options");
}

void reload_tls(const Controls& controls, Context& context) {
  require_admin_account(context);
  if (!controls.reload) throw SqlError(Errno::not_supported, "This server has nothing to reload");
  attempt(context, "reload", Errno::cannot_reload, controls.reload);
  audit(context, "asked for that reload");
}

void switch_pulling(Tokens& in, bool on, PullSwitch* power, Context& context) {
  in.accept("io_thread");
  in.expect_end();
  require_admin_account(context);
  if (power == nullptr)
    throw SqlError(Errno::not_a_replica, "The server is not configured as replica; it has no --source");
  if (power->set(on)) {
    audit(context, on ? "started the pulling" : "stopped the pulling");
  } else {
    context.warnings.push_back(on ? Warning{Errno::already_running, "Pulling is already running"}
                                  : Warning{Errno::already_stopped, "Pulling is already stopped"});
  }
}

void kill_connection(Tokens& in, Context& context) {
  const std::uint64_t id = in.take_number();
  in.expect_end();
  require_admin_account(context);
  if (!context.shared.process_list.kill(id)) throw SqlError(Errno::unknown_thread, cat("Unknown thread id: ", id));
  audit(context, cat("killed connection ", id));
}

}  // namespace

bool execute_admin(Tokens& in, Context& context, const Controls& controls) {
  if (in.accept("flush")) {
    flush_logs(in, context);
  } else if (in.accept_any({"purge binary logs", "purge master logs"})) {
    purge_logs(in, context);
  } else if (in.accept("reset persist")) {
    reset_persist(in, context);
  } else if (in.accept_whole({"alter instance rotate binlog master key"})) {
    rotate_key(context);
  } else if (in.accept_whole({"alter instance reload tls"})) {
    reload_tls(controls, context);
  } else if (const bool on = in.accept_any({"start replica", "start slave"});
             on || in.accept_any({"stop replica", "stop slave"})) {
    switch_pulling(in, on, controls.pulling, context);
  } else if (in.accept_any({"kill connection", "kill"})) {
    kill_connection(in, context);
  } else {
    return false;
  }
  context.send_ok();
  return true;
}

Change plan_encryption(const std::string& name, Scope scope, const Value& value, Context& context) {
  if (name != "binlog_encryption") return {};
  if (scope < Scope::global) {
    throw SqlError(Errno::global_variable,
                   "Variable 'binlog_encryption' is a GLOBAL variable and should be set with SET GLOBAL");
  }
  require_admin(context);
  return [&context, on = as_switch(name, value), scope] { set_encryption(on, scope, context); };
}

}  // namespace binvault::replication

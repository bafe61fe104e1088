#include "binvault/diagnostics.h"
#include "binvault/server.h"
#include "commands/commands.h"
#include "commands/serve/options.h"
#include "commands/serve/process.h"
#include "options/archives.h"
#include "output/console.h"

namespace binvault::tool {
namespace {

/// The keyring is null if this server needs none and is given none.
UnlockedKeyring unlock_for_server(const Arguments& arguments, const replication::ServerOptions& options) {
  const bool backs_up = arguments.has("keyring-backup");
  if (backs_up && options.read_only) throw UsageError("--read-only makes no keys, so it takes no --keyring-backup");
  const bool needed = backs_up || (options.log.encryption && !options.read_only);
  if (!needed && !names_keyring(arguments)) return {};
  return unlock_keyring(arguments);
}

/// `judging_options`, except that an archive's refusal is never a mistake in the options.
auto judging_service_options(const auto& action) try { return action(); } catch (const Error& error) {
  if (error.code() != ErrorCode::invalid_argument || server::is_lasting(error)) throw;
  throw UsageError(error.what(), error.hint());
}

Exit serve(const Arguments& arguments) {
  hold_back_sigusr1();
  const bool check = arguments.has("check");
  if (!check) start_server_log(arguments.get("log-level").value_or("info"));
  server::ServiceOptions options{read_server_options(arguments)};
  const UnlockedKeyring unlocked = unlock_for_server(arguments, options.server);
  options.server.log.keyring = unlocked.keyring;
  start_keyring_backup(arguments, unlocked);
  if (const auto url = arguments.get("archive")) {
    options.archive_url = archive_url(*url, "--archive");
    options.push = push_options_from(arguments, unlocked);
  }
  if (check) {
    judging_service_options([&] { server::check_service(arguments.path(), std::move(options), print); });
    print("The configuration works, and nothing was changed.");
    return Exit::done;
  }

  raise_descriptor_limit();
  return_large_blocks();
  const StopOnSignal stop;
  report(Severity::info, "binvault " + std::string(version()) + " starts on " + arguments.path().native() +
                             " with server id " + std::to_string(options.server.log.server_id));
  const std::stop_callback on_stop(stop.token(), stop_reading_archives);
  auto service = judging_service_options([&] { return server::Service(arguments.path(), std::move(options)); });
  const std::jthread reloading = call_on_sigusr1([&service] { service.reload(); });
  notify_service_manager("READY=1");
  service.run(stop.token());
  report(Severity::info, "stopped");
  return Exit::done;
}

Exit run_serve(const Arguments& arguments) try { return serve(arguments); } catch (const Error& error) {
  if (!arguments.has("supervised") || !server::is_lasting(error)) throw;
  complain(error.what(), error.hint());
  return Exit::for_good;
}

}  // namespace

Command serve_command() {
  return {"serve",
          "Pull from a MySQL source, store encrypted, and serve replicas.",
          "Either half runs alone: --source pulls, and --listen serves replicas, mysqlbinlog and the mysql "
          "client. It rides out failures of the source and the disk, tells what happens on stderr, stops cleanly "
          "on SIGTERM, and reloads certificates and passwords on SIGUSR1.",
          "binvault serve logs --keyring keys.db --source db1:3306 --source-user repl --source-password-file repl.pw",
          {"DIR", Operand::Count::one},
          serve_options(),
          run_serve};
}

}  // namespace binvault::tool

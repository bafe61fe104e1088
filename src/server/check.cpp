// What a server would meet at its start, found without changing anything.

#include <unistd.h>

#include <algorithm>
#include <system_error>

#include "base/cat.h"
#include "base/logger.h"
#include "base/text.h"
#include "binvault/diagnostics.h"
#include "binvault/replication.h"
#include "replication/local/room_check.h"
#include "replication/pull/halt.h"
#include "replication/send/listener.h"
#include "server/check_sources.h"
#include "server/options.h"
#include "server/retention.h"
#include "server/statements/persisted.h"

namespace binvault::replication {
namespace {

using Say = std::function<void(const std::string&)>;

/// The logs that the server would keep or serve, if there are any yet.
std::optional<LogView> existing_logs(const std::filesystem::path& directory, const ServerOptions& options) {
  if (options.read_only) return LogView::open(directory, options.log.keyring, options.assurance);
  try {
    for (const LogView& view : LogView::open_all(directory, options.log.keyring)) {
      if (view.kind() == (options.log.binary_log ? LogKind::binary : LogKind::relay)) return view;
    }
  } catch (const Error& error) {
    if (error.code() != ErrorCode::not_found) throw;
  }
  return std::nullopt;
}

void check_files(const std::filesystem::path& directory, const LogView& logs, Keyring* keyring, const Say& say) {
  say(cat(directory, " has ", counted(logs.files().size(), "log"), '.'));
  if (keyring == nullptr) return;
  for (const auto& [file, error] : check_keys(*keyring, {directory}).problems) {
    report(Severity::warning, explain(error));
  }
}

void show_retention(const std::filesystem::path& directory, const std::optional<LogView>& logs,
                    const ServerOptions& options, const Say& say) {
  if (!options.keep_age && !options.keep_size) return say("No retention is set, so all files stay.");
  std::vector<Removal> removals;
  if (logs) {
    const std::vector<FileInfo> files = logs->files();
    removals = preview_purge(directory, retention_rule(options), options.log.keyring.get());
    std::erase_if(removals,
                  [&](const Removal& one) { return std::ranges::count(files, one.name, &FileInfo::name) == 0; });
  }
  for (const auto& [name, reason] : removals) say(cat("Would remove ", name, " by the rule ", reason));
  if (removals.empty()) say("Retention would remove nothing now.");
}

/// A full disk fails the check, unless retention may free it.
void check_room(const std::filesystem::path& directory, bool may_be_freed) {
  std::error_code unknown;
  std::filesystem::path nearest = std::filesystem::absolute(directory);
  while (!std::filesystem::exists(nearest, unknown) && nearest.has_relative_path()) nearest = nearest.parent_path();
  const auto space = std::filesystem::space(nearest, unknown);
  // A file system without a limit gives its size as 0, and root may use the reserved blocks.
  if (unknown || space.capacity == 0 || (geteuid() == 0 ? space.free : space.available) >= RoomCheck::least_room)
    return;
  const std::string cause = cat("the disk of ", directory, " is full");
  if (!may_be_freed) throw Error(ErrorCode::io, cause, "free some room there");
  report(Severity::warning, cause + ", so nothing is stored until retention has made room");
}

/// Holds the port, as the server would, so that two options cannot both have it.
std::unique_ptr<Acceptor> check_port(const Endpoint& endpoint, bool server_runs, const Say& say) {
  try {
    auto acceptor = std::make_unique<Acceptor>(endpoint);
    say(cat("It can listen on ", endpoint.to_string(), '.'));
    return acceptor;
  } catch (const Error& error) {
    if (!server_runs) throw;
    report(Severity::warning, cat(error.what(), "; the running server may have that port"));
    return nullptr;
  }
}

void check_ports(const ServerOptions& options, bool server_runs, const Say& say) {
  std::unique_ptr<Acceptor> held;
  if (options.listen) {
    const Authenticator authenticator(*options.listen);
    held = check_port(options.listen->endpoint, server_runs, say);
  }
  if (options.metrics) check_port(options.metrics->endpoint, server_runs, say);
}

}  // namespace

void check_server(const std::filesystem::path& directory, const ServerOptions& options, const Say& say) {
  const Logger logger(options.diagnostics);
  const Logger::Scope scope(logger);
  check_options(options);
  bool server_runs = false;
  if (!options.read_only) {
    LogOptions log = options.log;
    log.encryption = persisted_encryption(directory).value_or(log.encryption);
    check_kind(directory, log);
    server_runs = !Log::check(directory, log);
    if (server_runs) say(cat(directory, " is in use by a running binvault, which must stop before this one starts."));
  }
  const std::optional<LogView> logs = existing_logs(directory, options);
  logs ? check_files(directory, *logs, options.log.keyring.get(), say) : say(cat(directory, " has no logs yet."));
  if (!options.read_only) {
    show_retention(directory, logs, options, say);
    check_room(directory, logs && (options.keep_age || options.keep_size));
  }
  check_ports(options, server_runs, say);
  if (options.source) {
    check_sources(directory, options, logs, say);
    if (const auto halt = Halt::load(directory))
      report(Severity::warning, cat("pulling had stopped: ", explain(*halt)));
  }
}

}  // namespace binvault::replication

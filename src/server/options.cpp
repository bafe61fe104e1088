#include "server/options.h"

#include <set>

#include "base/cat.h"
#include "base/size_limit.h"
#include "replication/protocol/credentials.h"
#include "replication/pull/source_address.h"

namespace binvault::replication {
namespace {

void check_listen(const ListenOptions& listen) {
  demand(listen.account || listen.admin, "listening needs an account", "there is no default user or password");
  for (const auto* account : {&listen.account, &listen.admin}) {
    if (!*account) continue;
    demand(!(*account)->user.empty(), "an account needs a user name");
    demand(!(*account)->password.empty(), cat("the password of ", (*account)->user, " is empty"));
  }
  demand(!listen.account || !listen.admin || listen.account->user != listen.admin->user,
         "the replication account and the admin account need different names");
  demand(listen.max_connections > 0, "at least one connection must be allowed");
  demand(listen.login_timeout.count() > 0 && listen.write_timeout.count() > 0, "timeouts must be a second or more");
}

void check_alternates(const SourceOptions& source, bool mirror) {
  constexpr std::size_t most_sources = 64;
  demand(!mirror || source.alternates.empty(),
         "a mirror cannot have a list of sources: it has one source's files and positions, and every other server has "
         "its own",
         "name one source, or keep a log that goes by GTIDs, with --log binary");
  demand(source.alternates.size() < most_sources, cat("there may be ", most_sources, " sources at most"));
  std::set<std::string> seen;
  for (const Endpoint& endpoint : endpoints_of(source)) {
    demand(!endpoint.host.empty() && endpoint.port != 0, "each source needs a host and a port");
    demand(seen.insert(endpoint.to_string()).second, cat("the source ", endpoint.to_string(), " is listed twice"));
  }
}

}  // namespace

void check_options(const ServerOptions& options) {
  demand(options.source || options.listen, "there is nothing to do", "give a source, an address to listen on, or both");
  demand(options.log.server_id != 0, "the server id cannot be 0");
  if (options.read_only) {
    demand(!options.source, "a read-only server cannot pull from a source");
    demand(!options.keep_age && !options.keep_size, "a read-only server cannot remove old files");
    demand(!options.log.rotate_key_at_startup, "a read-only server cannot rotate the master key");
  } else {
    demand(!options.stop && !options.stop_time, "only a read-only server can stop at a position or a time",
           "add --read-only");
    demand(options.log.binary_log != options.log.relay_log, "a server keeps either a binary log or a relay log");
    demand(options.assurance.require_manifests != true && options.assurance.expect_head.empty(),
           "only a read-only server can demand manifests or a head",
           "check the directory with `binvault verify` first");
  }
  demand(!options.keep_age || options.keep_age->count() > 0, "the age to keep must be a second or more");
  if (options.source) {
    check_login_options(*options.source, "source");
    check_alternates(*options.source, options.log.mirror);
    demand(options.log.mirror || options.source->start_file.empty(), "only a mirror starts at a file of the source's",
           "add --log mirror, or start after GTIDs with --source-start-after");
    demand(!options.log.mirror || !options.source->start_after, "a mirror starts at a file, not after GTIDs",
           "name the file with --source-start");
  }
  demand(!options.metrics || options.metrics->max_lag.count() > 0, "the greatest lag must be a second or more");
  if (options.listen) check_listen(*options.listen);
  if (options.keep_size) warn_of_small_keep_size(*options.keep_size, options.log.max_file_size);
}

}  // namespace binvault::replication

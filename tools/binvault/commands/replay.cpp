#include "binvault/replay.h"

#include "commands/commands.h"
#include "framework/interrupt.h"
#include "options/connection.h"
#include "options/selection.h"
#include "options/values.h"
#include "output/console.h"
#include "output/terminal.h"

namespace binvault::tool {
namespace {

/// Reads `HOST[:PORT]`. A missing port becomes 0, which means any free port.
replication::Endpoint own_endpoint(const Arguments& arguments, const std::string& option) {
  replication::Endpoint endpoint = endpoint_option(arguments, option);
  if (!arguments.get(option)->ends_with(':' + std::to_string(endpoint.port))) endpoint.port = 0;
  return endpoint;
}

Exit run_replay(const Arguments& arguments) {
  const Selection selection = selection_from(arguments);
  replication::ReplayOptions options{login_from(arguments, "target")};
  if (arguments.has("listen")) options.listen = own_endpoint(arguments, "listen");
  if (arguments.has("advertise")) options.advertise = own_endpoint(arguments, "advertise");
  options.workers = static_cast<unsigned>(number_option(arguments, "workers", 1, 1024).value_or(options.workers));
  options.progress = progress_bar();
  const LogView logs = open_logs(arguments);

  const DeferInterrupts defer;
  std::signal(SIGPIPE, SIG_IGN);  // Whoever reads stderr may go away, and the target must still be put in order.
  const Extracted replayed = judging_options([&] { return replication::replay(logs, selection, options); });
  note(replayed.transactions == 0 ? "the target already has all that was asked for"
                                  : "replayed " + summarise(replayed));
  return Exit::done;
}

}  // namespace

Command replay_command() {
  return {
      "replay",
      "Bring a restored MySQL up to a point in the logs.",
      "It asks the target which GTIDs it has, checks that the logs have the rest, and has the target's own parallel "
      "applier fetch them from a one-time listener. It exits with 0 only when the target has executed exactly "
      "those. However it ends, it leaves the target's channels and settings as they were, and can be run again to "
      "go on.",
      "binvault replay archive --keyring keys.db --stop-datetime 14:30 \\\n"
      "    --target 127.0.0.1:3306 --target-user root --target-password-file root.pw",
      {"PATH", Operand::Count::one},
      with_reading_options(
          {{"target", "HOST:PORT", "The restored server: MySQL 8.0 or later, with GTIDs.", true},
           {"target-user", "NAME",
            "An account there with REPLICATION_SLAVE_ADMIN, REPLICATION SLAVE, REPLICATION CLIENT, RELOAD and "
            "SYSTEM_VARIABLES_ADMIN.",
            true},
           {"target-password-file", "FILE", "Its password.", true},
           {"target-ssl-mode", "DISABLED|PREFERRED|REQUIRED|VERIFY_CA|VERIFY_IDENTITY",
            "As MySQL's. REQUIRED by default, or VERIFY_CA with a CA file."},
           {"target-ssl-ca", "FILE", "The authorities that may vouch for the target."},
           {"target-ssl-cert", "FILE", "A client certificate to show to the target."},
           {"target-ssl-key", "FILE", "Its private key."},
           {"target-public-key", "FILE", "The target's RSA key, for a login without TLS."},
           {"target-get-public-key", "", "Ask the target for that key, and trust the answer."},
           {"listen", "HOST[:PORT]", "Where the target fetches from. By default a free port of 127.0.0.1."},
           {"advertise", "HOST[:PORT]", "What the target calls that place, if an address is translated between them."},
           {"workers", "N", "Give the target's parallel applier at least this many workers. 16 by default."}}),
      run_replay};
}

}  // namespace binvault::tool

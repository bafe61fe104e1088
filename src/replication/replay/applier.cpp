#include "replication/replay/applier.h"

#include "base/cat.h"
#include "base/text.h"
#include "binvault/diagnostics.h"

namespace binvault::replication {
namespace {

constexpr std::string_view replay_channel = "'binvault_replay'";
/// The error of a worker that gave up because an earlier transaction failed. It names a sound transaction.
constexpr std::string_view knock_on_errno = "3030";

// The channel's user name records which switch to turn off again, so that it outlasts a replay that is killed.
constexpr std::string_view replay_user = "binvault";
constexpr std::string_view was_writable_user = "binvault_read_only";
constexpr std::string_view was_read_only_user = "binvault_super_read_only";

}  // namespace

Applier::Applier(Target& target) : target_(target) {
  check_privileges();
  put_back();
}

std::map<std::string, std::string> Applier::ask(const std::string& statement) {
  try {
    return target_.row(cat(statement, " FOR CHANNEL ", replay_channel));
  } catch (const SqlError& error) {
    if (error.number() != Errno::unknown_channel) throw;
    return {};
  }
}

/// For these statements, the server checks the privilege before it looks for the channel.
void Applier::check_privileges() {
  std::string lacking;
  for (const auto& [statement, privilege] :
       {std::pair("SHOW REPLICA STATUS", "REPLICATION CLIENT"),
        std::pair("CHANGE REPLICATION FILTER REPLICATE_DO_DB = ()", "REPLICATION_SLAVE_ADMIN"),
        std::pair("RESET REPLICA", "RELOAD")}) {
    try {
      target_.row(cat(statement, " FOR CHANNEL 'binvault has no such channel'"));
    } catch (const SqlError& error) {
      if (error.number() == Errno::needs_privilege) lacking += cat(lacking.empty() ? "" : ", ", privilege);
    }
  }
  if (lacking.empty()) return;
  const std::string account = printable(target_.run("SELECT CURRENT_USER()"));
  const std::size_t at = std::min(account.rfind('@'), account.size());
  throw SourceRefused(cat("the account ", account, " lacks privileges on the target: ", lacking),
                      cat("GRANT ", lacking, ", SYSTEM_VARIABLES_ADMIN ON *.* TO '", account.substr(0, at), "'@'",
                          account.substr(std::min(at + 1, account.size())), '\''));
}

std::string Applier::user_for(bool guard) {
  if (!guard || target_.run("SELECT @@GLOBAL.super_read_only") != "0") return std::string(replay_user);
  return std::string(target_.run("SELECT @@GLOBAL.read_only") == "0" ? was_writable_user : was_read_only_user);
}

void Applier::create(const Endpoint& source, const Account& account) {
  ask(cat("CHANGE REPLICATION SOURCE TO SOURCE_HOST = '", source.host, "', SOURCE_PORT = ", source.port,
          ", SOURCE_USER = '", account.user, "', SOURCE_PASSWORD = '", to_text(account.password.reveal()),
          "', SOURCE_SSL = 1, SOURCE_AUTO_POSITION = 1, SOURCE_CONNECT_RETRY = 1, SOURCE_RETRY_COUNT = 3"));
  // A new channel takes the server's filters, and would count what they drop as executed.
  ask("CHANGE REPLICATION FILTER REPLICATE_DO_DB = (), REPLICATE_IGNORE_DB = (), REPLICATE_DO_TABLE = (), "
      "REPLICATE_IGNORE_TABLE = (), REPLICATE_WILD_DO_TABLE = (), REPLICATE_WILD_IGNORE_TABLE = (), "
      "REPLICATE_REWRITE_DB = ()");
  try {
    if (account.user != replay_user) target_.run("SET GLOBAL super_read_only = ON");
  } catch (const SqlError& error) {
    report(Severity::warning,
           cat("let no client write to the target meanwhile: it would take a GTID that the logs have, "
               "and super_read_only cannot be turned on (",
               error.what(), ')'));
  }
}

void Applier::start(unsigned workers) {
  // An applier reads the setting once, as it starts. With 0 it is not parallel, and other settings may rely on that.
  const std::uint64_t own = parse_number(target_.run("SELECT @@GLOBAL.replica_parallel_workers")).value_or(0);
  try {
    if (own > 0 && own < workers) {
      own_workers_ = cat(own);
      target_.run(cat("SET @@GLOBAL.replica_parallel_workers = ", workers));
    }
  } catch (const SqlError& error) {
    own_workers_.clear();
    report(Severity::info, cat("the target applies with its own ", counted(own, "worker"), ": ", error.what()));
  }
  ask("START REPLICA");
  restore_workers();
}

void Applier::restore_workers() {
  if (!own_workers_.empty()) target_.run(cat("SET @@GLOBAL.replica_parallel_workers = ", own_workers_));
  own_workers_.clear();
}

void Applier::check(const GtidSet& lacking) {
  auto status = ask("SHOW REPLICA STATUS");
  if (status.empty()) throw Error(ErrorCode::network, "someone removed the replay's channel from the target");
  if (status["Last_SQL_Errno"] != "0") {
    throw Error(ErrorCode::network, cat("the target's applier stopped with error ", printable(failure(lacking), 2048)),
                "mend that on the target, or leave the transaction out with --exclude-gtids; then run replay again");
  }
  if (const std::string number = status["Last_IO_Errno"]; number != "0") {
    throw Error(
        ErrorCode::network,
        cat("the target cannot fetch the transactions: error ", number, ": ", printable(status["Last_IO_Error"], 2048)),
        number.starts_with("200") ? "if it is on another host or in a container, give --listen an address of "
                                    "this host that it can reach"
                                  : "");
  }
  if (status["Replica_SQL_Running"] == "No" || status["Replica_IO_Running"] == "No") {
    throw Error(ErrorCode::network, "someone stopped the replay's channel on the target", "run replay again to go on");
  }
}

/// The number and message of the applier's error, with the GTID that failed.
std::string Applier::failure(const GtidSet& lacking) {
  ask("STOP REPLICA");  // Until all workers have ended, the one that failed may not have said so.
  if (std::string words = failure_of_worker(); !words.empty()) return words;
  auto status = ask("SHOW REPLICA STATUS");
  const std::string& number = status["Last_SQL_Errno"];
  std::string words = cat(number, ": ",
                          number == knock_on_errno ? "a transaction failed, and the target's error log says why"
                                                   : status["Last_SQL_Error"]);
  const GtidSet left = lacking.without(target_.gtid_executed());
  if (words.find("executing transaction") != std::string::npos || left.empty()) return words;
  const GtidRange first = left.ranges().front();
  return cat(words, "; the lowest GTID that it lacks is ", Gtid{first.uuid, first.first, first.tag}.to_string());
}

/// The failed worker's error, which `SHOW REPLICA STATUS` only refers to. Empty if the account or the server cannot
/// tell.
std::string Applier::failure_of_worker() try {
  return target_.run(cat(
      "SELECT CONCAT(last_error_number, ': ', last_error_message) FROM "
      "performance_schema.replication_applier_status_by_worker WHERE channel_name = ",
      replay_channel, " AND last_error_number NOT IN (0, ", knock_on_errno, ") ORDER BY last_error_timestamp LIMIT 1"));
} catch (const SqlError&) {
  return {};
}

void Applier::put_back() {
  restore_workers();
  auto status = ask("SHOW REPLICA STATUS");
  if (status.empty()) return;
  ask("STOP REPLICA");
  // An account that could not turn a switch on cannot turn it off either, so look first.
  const auto turn_off = [this](std::string_view name) {
    if (target_.run(cat("SELECT @@GLOBAL.", name)) != "0") target_.run(cat("SET GLOBAL ", name, " = OFF"));
  };
  if (status["Source_User"] == was_writable_user) turn_off("read_only");  // This turns off super_read_only too.
  if (status["Source_User"] == was_read_only_user) turn_off("super_read_only");
  ask("RESET REPLICA ALL");
}

void Applier::remove() try {
  try {
    put_back();
  } catch (const Error&) {
    target_.reconnect();
    put_back();
  }
} catch (const Error& error) {
  throw Error(error.code(), cat("cannot remove the channel ", replay_channel, " from the target: ", error.what()),
              "run replay again, which first clears it away");
}

}  // namespace binvault::replication

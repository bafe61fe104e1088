#include "server/statements/statements.h"

#include "replication/scripted_link.h"
#include "replication/send/login.h"
#include "replication/sql/execute.h"
#include "support/fixtures.h"
#include "support/test.h"

namespace binvault::replication {
namespace {

/// An administrator's connection to a new log.
struct AdminConnection {
  /// MySQL's number for the statement's error, or nothing if it works.
  std::optional<Errno> error_of(std::string_view sql, const ClientHooks& hooks = server_statements({})) {
    ScriptedLink link;
    Channel channel(link, 0);
    const Shared shared{log, process_list, options, authenticator, nullptr, 0, hooks};
    Context context{.shared = shared, .channel = channel, .admin = true};
    execute(sql, context);
    channel.flush();
    if (link.heard.at(4) != 0xFF) return std::nullopt;
    return static_cast<Errno>(link.heard.at(5) | link.heard.at(6) << 8U);
  }

  test::TempDir dir;
  LocalLog log{dir / "logs", {.encryption = false}, false};
  ProcessList process_list;
  ListenOptions options{.account = Account{"repl", Secret("password")}};
  Authenticator authenticator{options};
};

TEST_CASE("a statement that is nearly known is refused, and changes nothing") {
  AdminConnection admin;
  for (const char* sql : {"SHOW BINARY",
                          "SHOW BINARY LOGS x",
                          "SHOW 'BINARY' LOGS",
                          "SHOW BINARY LOGS /*",
                          "--x",
                          "/*! SHOW BINARY LOGS",
                          "SELECT 'open",
                          "SELECT",
                          "SELECT $$",
                          "SELECT 1,",
                          "SET @a",
                          "SELECT 18446744073709551616",
                          "PURGE BINARY LOGS",
                          "PURGE BINARY LOGS BEFORE 5",
                          "PURGE BINARY LOGS BEFORE NOW() + INTERVAL 1 DAY",
                          "SHOW PERSIST VARIABLES",
                          "ALTER INSTANCE ROTATE INNODB MASTER KEY",
                          "FLUSH LOGS x",
                          "FLUSH BINARY",
                          "RESET PERSIST a b",
                          "STOP REPLICA x",
                          "KILL 1 2",
                          "SHOW STATUS x",
                          "SHOW BINLOG EVENTS x",
                          "SHOW GRANTS x"}) {
    CAPTURE(sql);
    CHECK(admin.error_of(sql) == Errno::syntax);
  }
  CHECK(admin.log.view().files().size() == 1);
}

TEST_CASE("a listener without the server's statements answers only what a replica asks") {
  AdminConnection admin;
  for (const char* sql :
       {"SELECT @@GLOBAL.server_uuid", "SET @replica_uuid = 'a'", "SHOW VARIABLES LIKE 'SERVER_ID'"}) {
    CAPTURE(sql);
    CHECK_FALSE(admin.error_of(sql, {}));
  }
  for (const char* sql : {"FLUSH LOGS", "SHOW BINARY LOGS", "SHOW STATUS", "SET GLOBAL binlog_encryption = OFF"}) {
    CAPTURE(sql);
    CHECK(admin.error_of(sql, {}));
    CHECK_FALSE(admin.error_of(sql));
  }
}

TEST_CASE("a purge's time may lie an interval before a date") {
  const auto before = [](const std::string& time) {
    const std::string clause = "BEFORE " + time;
    Tokens in(clause);
    return *parse_purge_rule(in).before;
  };
  CHECK(before("'2024-01-10' - INTERVAL 2 DAY") == before("'2024-01-08 00:00:00'"));
  CHECK(before("DATE_SUB('2024-01-10T12:00:30', INTERVAL 30 SECOND)") == before("'2024-01-10 12:00'"));
  CHECK(before("NOW() - INTERVAL 1 HOUR") < std::chrono::system_clock::now());
  CHECK(before("CURDATE()") > before("NOW() - INTERVAL 26 HOUR"));
}

}  // namespace
}  // namespace binvault::replication

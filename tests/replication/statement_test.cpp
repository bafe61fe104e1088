#include "replication/sql/statement.h"

#include "replication/sql/tokens.h"
#include "support/test.h"

namespace binvault::replication {
namespace {

template <class Kind>
Kind parsed_as(std::string_view sql) {
  return std::get<Kind>(parse_statement(sql));
}

TEST_CASE("letter case, spacing and comments do not change a statement") {
  for (const char* sql : {"SHOW BINARY LOGS", "show\tMaster\r\nlogs ;", "/* a */SHOW/**/BINARY -- b\nLOGS # c",
                          "/*!80000 SHOW BINARY */ LOGS; --"}) {
    CAPTURE(sql);
    CHECK(std::holds_alternative<ShowLogs>(parse_statement(sql)));
  }
}

TEST_CASE("a statement that is nearly known is refused") {
  for (const char* sql :
       {"SHOW BINARY", "SHOW BINARY LOGS x", "SHOW 'BINARY' LOGS", "SHOW BINARY LOGS /*", "--x", "/*! SHOW BINARY LOGS",
        "SELECT 'open", "SELECT", "SELECT $$", "SELECT 1,", "SET @a", "SELECT 18446744073709551616",
        "PURGE BINARY LOGS", "PURGE BINARY LOGS BEFORE 5", "PURGE BINARY LOGS BEFORE NOW() + INTERVAL 1 DAY",
        "SHOW PERSIST VARIABLES", "ALTER INSTANCE ROTATE INNODB MASTER KEY"}) {
    CAPTURE(sql);
    CHECK_THROWS_AS(parse_statement(sql), SqlError);
  }
}

TEST_CASE("a column is named by its alias or as it was written") {
  const auto select = parsed_as<Select>(R"(select @@Global.Server_Id, VERSION() as `V`, 'it''s\n' AS "x y")");
  CHECK(select.labels == std::vector<std::string>{"@@Global.Server_Id", "V", "x y"});
  CHECK(std::get<SystemVariable>(select.values[0]).name == "server_id");
  CHECK(std::get<Value>(select.values[2]).text == "it's\n");
}

TEST_CASE("a scope's keyword holds for later assignments, and a prefix does not") {
  std::vector<Scope> scopes;
  for (const auto& assignment : parsed_as<Set>("SET a = 1, @@persist.b = 1, c = 1, GLOBAL d = 1, e = ON").assignments) {
    scopes.push_back(std::get<SystemVariable>(assignment.target).scope);
  }
  CHECK(scopes == std::vector{Scope::unstated, Scope::persist, Scope::unstated, Scope::global, Scope::global});
}

TEST_CASE("a purge's time may lie an interval before a date") {
  const auto before = [](const std::string& time) {
    return *parsed_as<PurgeLogs>("PURGE BINARY LOGS BEFORE " + time).rule.before;
  };
  CHECK(before("'2024-01-10' - INTERVAL 2 DAY") == before("'2024-01-08 00:00:00'"));
  CHECK(before("DATE_SUB('2024-01-10T12:00:30', INTERVAL 30 SECOND)") == before("'2024-01-10 12:00'"));
  CHECK(before("NOW() - INTERVAL 1 HOUR") < std::chrono::system_clock::now());
}

TEST_CASE("LIKE knows wildcards and their escapes") {
  CHECK(is_like("Binlog_cache_use", "binlog%USE"));
  CHECK(is_like("a_b", "a\\_b%%"));
  CHECK(is_like("abab", "%a_"));
  CHECK(is_like("", "%"));
  CHECK_FALSE(is_like("axb", "a\\_b"));
  CHECK_FALSE(is_like("ab", "ab_"));
  CHECK_FALSE(is_like("ab", "a"));
  CHECK_FALSE(is_like("ab", "a\\%"));
}

}  // namespace
}  // namespace binvault::replication

#include "replication/sql/statement.h"

#include "replication/sql/tokens.h"
#include "support/test.h"

namespace binvault::replication {
namespace {

template <class Kind>
Kind parsed_as(std::string_view sql) {
  Tokens in(sql);
  return std::get<Kind>(parse_statement(in));
}

TEST_CASE("letter case, spacing and comments do not change a statement") {
  for (const char* sql : {"SHOW GLOBAL VARIABLES", "show\tGlobal\r\nvariables ;",
                          "/* a */SHOW/**/GLOBAL -- b\nVARIABLES # c", "/*!80000 SHOW GLOBAL */ VARIABLES; --"}) {
    CAPTURE(sql);
    CHECK(parsed_as<ShowVariables>(sql).scope == Scope::global);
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

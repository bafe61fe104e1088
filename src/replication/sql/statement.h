#pragma once

// The statements that a replica sends before its dump, as data. The others are in src/server/statements.

#include <string>
#include <variant>
#include <vector>

#include "replication/sql/context.h"
#include "replication/sql/tokens.h"

namespace binvault::replication {

// The names of variables and functions are in lower case.
struct UserVariable {
  std::string name;
};
struct SystemVariable {
  Scope scope;
  std::string name;
};
struct Call;
using Expression = std::variant<Value, UserVariable, SystemVariable, Call>;
struct Call {
  std::string function;
  std::vector<Expression> arguments{};
};

/// A `SELECT` without a table, which gives at most one row.
struct Select {
  std::vector<Expression> values{};
  std::vector<std::string> labels{};
  bool has_row = true;
};

struct Assignment {
  std::variant<UserVariable, SystemVariable> target;
  Expression value;
};
struct Set {
  std::vector<Assignment> assignments{};
};
struct ShowVariables {
  Scope scope;
  std::vector<std::string> patterns;  ///< For `LIKE`. Any one may match.
};

using Statement = std::variant<Select, Set, ShowVariables>;

/// Takes all of the tokens. Throws `SqlError` for any other statement.
[[nodiscard]] Statement parse_statement(Tokens& in);
/// Takes the `LIKE` or `WHERE` clause of `SHOW VARIABLES` or `SHOW STATUS`, if there is one, as patterns for `LIKE`.
[[nodiscard]] std::vector<std::string> parse_name_patterns(Tokens& in);

}  // namespace binvault::replication

#include "replication/sql/statement.h"

#include <utility>

#include "base/cat.h"
#include "base/text.h"

namespace binvault::replication {
namespace {

constexpr std::size_t most_list_items = 64;

void allow_another(std::size_t count) {
  if (count == most_list_items) throw SqlError(Errno::limit_reached, cat("a list may have ", count, " items"));
}

Scope parse_scope(Tokens& in, std::string_view suffix) {
  if (in.accept(cat("global", suffix))) return Scope::global;
  if (in.accept(cat("persist", suffix))) return Scope::persist;
  if (in.accept(cat("persist_only", suffix))) return Scope::persist_only;
  return in.accept_any({cat("session", suffix), cat("local", suffix)}) ? Scope::session : Scope::unstated;
}

/// What follows `@@`.
SystemVariable parse_system_variable(Tokens& in) {
  const Scope scope = parse_scope(in, " .");
  return {scope, in.take(Token::Kind::word)};
}

/// A system variable may be given a bare word, such as `ON`.
Expression parse_expression(Tokens& in, bool allow_word = false, int depth = 0) {
  constexpr int deepest_call = 8;
  if (in.accept("@@")) return parse_system_variable(in);
  if (in.accept("@")) return UserVariable{lower_case(in.take_name())};
  if (in.accept("null")) return Value{};
  if (in.accept("true")) return Value::number(1);
  if (in.accept("false")) return Value::number(0);
  if (in.peek().kind == Token::Kind::number) return Value::number(in.take_number());
  if (in.peek().kind == Token::Kind::string) return Value{in.take_name()};
  const std::string& word = in.take(Token::Kind::word);
  if (in.accept("( )")) return Call{word};
  if (in.accept("(")) {
    if (depth == deepest_call) throw SqlError(Errno::limit_reached, cat("calls may be nested ", depth, " deep"));
    Call call{word};
    do {
      allow_another(call.arguments.size());
      call.arguments.push_back(parse_expression(in, false, depth + 1));
    } while (in.accept(","));
    in.expect(")");
    return call;
  }
  if (!allow_word) in.reject();
  return Value{word};
}

Select parse_select(Tokens& in) {
  Select select;
  do {
    allow_another(select.values.size());
    std::size_t begin = in.peek().begin;
    select.values.push_back(parse_expression(in));
    if (in.accept("as")) {
      begin = in.peek().begin;
      in.take_name();
    }
    std::string_view label = in.since(begin);
    if (label.find_first_of("'\"`") == 0) label = label.substr(1, label.size() - 2);
    select.labels.emplace_back(label);
  } while (in.accept(","));
  in.accept("from dual");
  if (in.accept("limit")) select.has_row = in.take_number() > 0;
  return select;
}

/// What follows `SET [SESSION] TRANSACTION`.
Set parse_set_transaction(Tokens& in) {
  Set set;
  const auto assign = [&set](const char* name, Value value) {
    allow_another(set.assignments.size());
    set.assignments.push_back({SystemVariable{Scope::session, name}, std::move(value)});
  };
  do {
    if (in.accept("isolation level read committed")) {
      assign("transaction_isolation", {"READ-COMMITTED"});
    } else if (in.accept("isolation level read uncommitted")) {
      assign("transaction_isolation", {"READ-UNCOMMITTED"});
    } else if (in.accept("isolation level repeatable read")) {
      assign("transaction_isolation", {"REPEATABLE-READ"});
    } else if (in.accept("isolation level serializable")) {
      assign("transaction_isolation", {"SERIALIZABLE"});
    } else {
      const bool read_only = in.accept("read only");
      if (!read_only) in.expect("read write");
      assign("transaction_read_only", Value::number(read_only));
    }
  } while (in.accept(","));
  return set;
}

void parse_names(Tokens& in, Set& set) {
  const Value character_set{lower_case(in.take_name())};
  if (in.accept("collate")) in.take_name();
  for (const char* name : {"character_set_client", "character_set_connection", "character_set_results"}) {
    allow_another(set.assignments.size());
    set.assignments.push_back({SystemVariable{Scope::session, name}, character_set});
  }
}

Set parse_set(Tokens& in) {
  if (in.accept_any({"transaction", "session transaction"})) return parse_set_transaction(in);
  Set set;
  Scope scope = Scope::unstated;  // A scope's keyword holds for the assignments after it too.
  do {
    if (in.accept_any({"names", "character set"})) {
      parse_names(in, set);
      continue;
    }
    allow_another(set.assignments.size());
    Assignment& assignment = set.assignments.emplace_back();
    if (in.accept("@@")) {
      assignment.target = parse_system_variable(in);
    } else if (in.accept("@")) {
      assignment.target = UserVariable{lower_case(in.take_name())};
    } else {
      if (const Scope stated = parse_scope(in, ""); stated != Scope::unstated) scope = stated;
      assignment.target = SystemVariable{scope, in.take(Token::Kind::word)};
    }
    if (!in.accept(":=")) in.expect("=");
    assignment.value = parse_expression(in, std::holds_alternative<SystemVariable>(assignment.target));
  } while (in.accept(","));
  return set;
}

/// The `LIKE` pattern that matches `name` and nothing else.
std::string as_pattern(std::string_view name) {
  std::string pattern;
  for (const char c : name) pattern += c == '%' || c == '_' || c == '\\' ? std::string{'\\', c} : std::string{c};
  return pattern;
}

Statement parse_any(Tokens& in) {
  if (in.accept("select")) return parse_select(in);
  if (in.accept("set")) return parse_set(in);
  in.expect("show");
  const Scope scope = parse_scope(in, "");
  if (scope > Scope::global) in.reject();
  in.expect("variables");
  return ShowVariables{scope, parse_name_patterns(in)};
}

}  // namespace

std::vector<std::string> parse_name_patterns(Tokens& in) {
  if (in.accept("like")) return {in.take(Token::Kind::string)};
  if (!in.accept("where")) return {"%"};
  std::vector<std::string> patterns;
  do {
    in.expect("variable_name");
    const bool like = in.accept("like");
    const bool list = !like && in.accept("in (");
    if (!like && !list) in.expect("=");
    do {
      allow_another(patterns.size());
      const std::string& text = in.take(Token::Kind::string);
      patterns.push_back(like ? text : as_pattern(text));
    } while (list && in.accept(","));
    if (list) in.expect(")");
  } while (in.accept("or"));
  return patterns;
}

Statement parse_statement(Tokens& in) {
  Statement statement = parse_any(in);
  in.expect_end();
  return statement;
}

}  // namespace binvault::replication

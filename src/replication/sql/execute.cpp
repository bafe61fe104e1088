#include "replication/sql/execute.h"

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"

namespace binvault::replication {
namespace {

constexpr std::size_t most_user_variables = 64;

Value evaluate(const Expression& expression, const Context& context) {
  if (const auto* variable = std::get_if<SystemVariable>(&expression))
    return read_variable(system_variable(variable->name), variable->scope, context);
  if (const auto* function = std::get_if<Call>(&expression)) {
    std::vector<Value> arguments;
    arguments.reserve(function->arguments.size());
    for (const Expression& argument : function->arguments) arguments.push_back(evaluate(argument, context));
    return call_function(function->function, arguments, context);
  }
  if (const auto* variable = std::get_if<UserVariable>(&expression)) {
    const auto found = context.user_variables.find(variable->name);
    return found == context.user_variables.end() ? Value{} : found->second;
  }
  return std::get<Value>(expression);
}

[[noreturn]] void reject_value(const std::string& name, const Value& value) {
  throw SqlError(Errno::wrong_value, cat("Variable '", name, "' can't be set to the value of '",
                                         printable(value.text.value_or("NULL"), 64), '\''));
}

std::chrono::seconds as_timeout(const std::string& name, const Value& value) {
  constexpr std::uint64_t year = 365 * 86400;
  const auto number = parse_number<std::uint64_t>(value.text.value_or(""));
  if (!number) reject_value(name, value);
  return std::chrono::seconds(std::clamp<std::uint64_t>(*number, 1, year));
}

/// binvault converts no text, so it accepts only the character sets that leave UTF-8 as it is.
void check_character_set(const Value& value) {
  const std::string name = lower_case(value.text.value_or("binary"));
  for (const std::string_view known : {"utf8mb4", "utf8mb3", "utf8", "binary"}) {
    if (name == known) return;
  }
  throw SqlError(Errno::unknown_character_set, cat("binvault speaks utf8mb4, not '", printable(name, 64), '\''));
}

Change plan(const UserVariable& variable, const Value& value, Context& context) {
  return [&context, name = variable.name, value] {
    if (context.user_variables.size() == most_user_variables && !context.user_variables.contains(name)) {
      throw SqlError(Errno::limit_reached, cat("a connection may have ", most_user_variables, " user variables"));
    }
    context.user_variables[name] = value;
  };
}

Change plan(const SystemVariable& variable, const Value& value, Context& context) {
  const auto& [scope, name] = variable;
  if (const auto& hook = context.shared.hooks.plan_set) {
    if (Change change = hook(name, scope, value, context)) return change;
  }
  if (scope < Scope::global) {
    if (name == "autocommit") return [&context, on = as_switch(name, value)] { context.autocommit = on; };
    if (name == "wait_timeout") return [&context, time = as_timeout(name, value)] { context.patience.read = time; };
    if (name == "net_write_timeout") {
      return [&context, time = as_timeout(name, value)] { context.patience.write = time; };
    }
  }
  const Settable how = system_variable(name).settable;
  if (how == Settable::no || scope >= Scope::global) {
    throw SqlError(Errno::read_only_variable, cat("Variable '", name, "' is a read only variable"));
  }
  if (value.text == "default") return [&context, key = name] { context.settings.erase(key); };
  if (how == Settable::as_character_set) check_character_set(value);
  return [&context, key = name, kept = how == Settable::as_switch ? Value::number(as_switch(name, value)) : value] {
    context.settings[key] = kept;
  };
}

void run(const Select& select, Context& context) {
  std::vector<Column> columns;
  Row row;
  for (const Expression& expression : select.values) {
    Value value = evaluate(expression, context);
    columns.push_back({select.labels[row.size()], value.type});
    row.push_back(std::move(value.text));
  }
  ResultWriter result(context.channel, columns, context.status());
  if (select.has_row) result.add(row);
  result.finish();
}

void run(const Set& set, Context& context) {
  // As in MySQL, a mistake in one assignment stops them all.
  std::vector<Change> changes;
  for (const Assignment& assignment : set.assignments) {
    const Value value = evaluate(assignment.value, context);
    changes.push_back(std::visit([&](const auto& target) { return plan(target, value, context); }, assignment.target));
  }
  for (const Change& change : changes) change();
  context.send_ok();
}

void run(const ShowVariables& show, Context& context) { show_variables(system_variables(), show, context); }

}  // namespace

bool as_switch(const std::string& name, const Value& value) {
  const std::string text = lower_case(value.text.value_or(""));
  if (text != "on" && text != "1" && text != "off" && text != "0") reject_value(name, value);
  return text == "on" || text == "1";
}

void execute(std::string_view sql, Context& context) {
  ++context.shared.process_list.questions;
  try {
    Tokens in(sql);
    if (in.peek().kind == Token::Kind::end) throw SqlError(Errno::empty_query, "Query was empty");
    if (const auto& hook = context.shared.hooks.execute; hook && hook(in, context)) return;
    std::visit([&context](const auto& statement) { run(statement, context); }, parse_statement(in));
  } catch (const SqlError& error) {
    context.channel.send(error_packet(error));
  } catch (const Error& error) {
    if (error.code() == ErrorCode::network) throw;
    context.channel.send(error_packet({Errno::unknown, explain(error)}));
  }
}

}  // namespace binvault::replication

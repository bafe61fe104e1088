#pragma once

#include <span>
#include <string_view>

#include "replication/sql/statement.h"

namespace binvault::replication {

/// Runs a statement and queues its answer: rows, OK or an error. Throws only if the connection fails.
void execute(std::string_view sql, Context& context);

/// Reads ON, OFF, 1 or 0 as the value of the variable `name`. Throws `SqlError` for anything else.
[[nodiscard]] bool as_switch(const std::string& name, const Value& value);

/// Throws `SqlError` for an unknown function or the wrong number of arguments.
[[nodiscard]] Value call_function(const std::string& name, const std::vector<Value>& arguments, const Context& context);

/// The values that a session may give to a variable which has no effect here.
enum class Settable { no, to_anything, as_switch, as_character_set };

/// A system or status variable. Its value is computed on demand, since some have to read the log.
struct Variable {
  std::string_view name;
  Value (*read)(const Context&);
  bool is_switch = false;  ///< `SELECT` gives 1 or 0 for it, and `SHOW` gives ON or OFF.
  Settable settable = Settable::no;
};

[[nodiscard]] std::span<const Variable> system_variables() noexcept;
/// Throws `SqlError` if there is no such variable.
[[nodiscard]] const Variable& system_variable(const std::string& name);
[[nodiscard]] Value read_variable(const Variable& variable, Scope scope, const Context& context);
/// Sends a row for each of `variables` that `show` asks for.
void show_variables(std::span<const Variable> variables, const ShowVariables& show, const Context& context);

}  // namespace binvault::replication

// The SQL functions that `SELECT` and `SET` may call.

#include <algorithm>
#include <array>

#include "base/cat.h"
#include "base/clock.h"
#include "base/text.h"
#include "binvault/time.h"
#include "replication/sql/execute.h"

namespace binvault::replication {
namespace {

using Operands = const std::vector<Value>&;

/// `apply` never sees a NULL argument: the result is then NULL.
struct Function {
  std::string_view name;
  std::optional<std::size_t> count;  ///< How many arguments it takes, if that is fixed.
  Value (*apply)(Operands, const Context&);
};

GtidSet as_gtids(const Value& value) try { return GtidSet::parse(*value.text); } catch (const Error& error) {
  throw SqlError(Errno::malformed_gtid_set, cat("Malformed GTID set specification: ", printable(error.what())));
}

Value concatenate(Operands parts, const Context& /*context*/) {
  std::string text;
  for (const Value& part : parts) {
    if (part.text->size() > longest_statement - text.size()) {
      throw SqlError(Errno::limit_reached, cat("CONCAT may give ", longest_statement, " bytes"));
    }
    text += *part.text;
  }
  return {text};
}

constexpr auto functions = std::to_array<Function>({
    {"concat", std::nullopt, concatenate},
    {"connection_id", 0, [](Operands, const Context& c) { return Value::number(c.id); }},
    {"current_user", 0, [](Operands, const Context& c) { return Value{cat(c.user, "@%")}; }},
    {"database", 0, [](Operands, const Context&) { return Value{}; }},
    {"gtid_subset", 2,
     [](Operands a, const Context&) { return Value::number(as_gtids(a[1]).contains(as_gtids(a[0]))); }},
    {"gtid_subtract", 2,
     [](Operands a, const Context&) { return Value{as_gtids(a[0]).without(as_gtids(a[1])).to_string()}; }},
    {"now", 0, [](Operands, const Context&) { return Value{format_time(unix_time(), TimeZone::local)}; }},
    {"unix_timestamp", 0, [](Operands, const Context&) { return Value::number(unix_time()); }},
    {"user", 0, [](Operands, const Context& c) { return Value{cat(c.user, '@', c.host)}; }},
    {"version", 0, [](Operands, const Context&) { return Value{std::string(server_version)}; }},
});

}  // namespace

Value call_function(const std::string& name, const std::vector<Value>& arguments, const Context& context) {
  const auto* function = std::ranges::find(functions, name, &Function::name);
  if (function == functions.end()) {
    throw SqlError(Errno::not_supported, cat("binvault has no function ", printable(name, 64), "()"));
  }
  if (function->count.value_or(arguments.size()) != arguments.size()) {
    throw SqlError(Errno::wrong_argument_count,
                   cat("Incorrect parameter count in the call to native function '", name, '\''));
  }
  if (std::ranges::any_of(arguments, [](const Value& argument) { return !argument.text; })) return {};
  return function->apply(arguments, context);
}

}  // namespace binvault::replication

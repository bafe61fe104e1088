#include "options/schema.h"

#include <algorithm>

#include "binvault/schema.h"
#include "options/connection.h"

namespace binvault::tool {
namespace {

/// Reads `DB.NAME=a,b,c`.
void add_column_names(const std::string& text, DefinitionSources& sources) {
  const std::size_t equals = text.find('=');
  const std::string table = text.substr(0, equals);
  if (equals == std::string::npos || table.find('.') == std::string::npos) {
    throw UsageError("--column-names takes DB.NAME=COLUMN,COLUMN..., not " + text);
  }
  std::vector<std::string> names;
  for (std::size_t start = equals + 1; start <= text.size();) {
    const std::size_t end = std::min(text.find(',', start), text.size());
    std::string name = text.substr(start, end - start);
    name.erase(name.find_last_not_of(' ') + 1).erase(0, name.find_first_not_of(' '));
    if (name.empty() || std::ranges::find(names, name) != names.end()) {
      throw UsageError("--column-names gives " + table + " an empty name, or one twice");
    }
    names.push_back(std::move(name));
    start = end + 1;
  }
  if (!sources.column_names.emplace(table, std::move(names)).second) {
    throw UsageError("--column-names is given twice for " + table);
  }
}

std::vector<Option> schema_options() {
  return {
      {"schema-from", "HOST:PORT", "A server to ask for column names. They are used only where no DDL lies between."},
      {"schema-user", "NAME", "An account there with REFERENCES, and REPLICATION SLAVE if it is ahead of the logs."},
      {"schema-password-file", "FILE", "Its password."},
      {"schema-ssl-mode", "DISABLED|PREFERRED|REQUIRED|VERIFY_CA|VERIFY_IDENTITY",
       "As MySQL's. REQUIRED by default, or VERIFY_CA with a CA file."},
      {"schema-ssl-ca", "FILE", "The authorities that may vouch for that server."},
      {"schema-ssl-cert", "FILE", "A client certificate to show to it."},
      {"schema-ssl-key", "FILE", "Its private key."},
      {"schema-public-key", "FILE", "That server's RSA key, for a login without TLS."},
      {"schema-get-public-key", "", "Ask it for that key, and trust the answer."},
      {"column-names", "DB.NAME=A,B,...", "All of a table's column names in order, for rows that have no others.",
       false, true}};
}

}  // namespace

std::vector<Option> with_schema_options(std::vector<Option> options) {
  for (Option& option : schema_options()) options.push_back(std::move(option));
  return options;
}

DefinitionSources definition_sources(const Arguments& arguments) {
  DefinitionSources sources;
  if (const auto given = arguments.lists.find("column-names"); given != arguments.lists.end()) {
    for (const std::string& text : given->second) add_column_names(text, sources);
  }
  for (const Option& option : schema_options()) {
    if (option.name.starts_with("schema-")) require_with(arguments, option.name, "schema-from");
  }
  if (!arguments.has("schema-from")) return sources;
  require_with(arguments, "schema-from", "schema-user");
  sources.server =
      replication::definition_server(login_from(arguments, "schema", endpoint_option(arguments, "schema-from")));
  return sources;
}

}  // namespace binvault::tool

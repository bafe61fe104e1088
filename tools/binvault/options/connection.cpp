#include "options/connection.h"

namespace binvault::tool {
namespace {

using replication::Account;
using replication::Certificate;
using replication::Endpoint;
using replication::SslMode;

/// Whether both options were given. Throws `UsageError` if only one was.
bool has_pair(const Arguments& arguments, const std::string& first, const std::string& second) {
  require_with(arguments, first, second);
  require_with(arguments, second, first);
  return arguments.has(first);
}

SslMode ssl_mode_option(const Arguments& arguments, const std::string& prefix) {
  const auto mode = arguments.get(prefix + "ssl-mode");
  if (!mode) return arguments.has(prefix + "ssl-ca") ? SslMode::verify_ca : SslMode::required;
  if (mode == "DISABLED") return SslMode::disabled;
  if (mode == "PREFERRED") return SslMode::preferred;
  if (mode == "REQUIRED") return SslMode::required;
  return mode == "VERIFY_CA" ? SslMode::verify_ca : SslMode::verify_identity;
}

}  // namespace

void require_with(const Arguments& arguments, const std::string& option, const std::string& needed) {
  if (arguments.has(option) && !arguments.has(needed)) throw UsageError("--" + option + " needs --" + needed);
}

Endpoint endpoint_option(const Arguments& arguments, const std::string& option) {
  const auto endpoint = Endpoint::parse(*arguments.get(option));
  if (!endpoint) throw UsageError("--" + option + " takes HOST:PORT or [IPV6]:PORT, not " + *arguments.get(option));
  return *endpoint;
}

std::optional<Account> account_option(const Arguments& arguments, const std::string& prefix) {
  if (!has_pair(arguments, prefix + "user", prefix + "password-file")) return std::nullopt;
  const std::string file = *arguments.get(prefix + "password-file");
  return Account{*arguments.get(prefix + "user"), Secret::from_file(file), file};
}

std::optional<Certificate> certificate_option(const Arguments& arguments, const std::string& prefix) {
  if (!has_pair(arguments, prefix + "ssl-cert", prefix + "ssl-key")) return std::nullopt;
  return Certificate{*arguments.get(prefix + "ssl-cert"), *arguments.get(prefix + "ssl-key")};
}

replication::SourceOptions login_from(const Arguments& arguments, const std::string& role) {
  return login_from(arguments, role, endpoint_option(arguments, role));
}

replication::SourceOptions login_from(const Arguments& arguments, const std::string& role, Endpoint endpoint) {
  const std::string prefix = role + '-';
  require_with(arguments, role, prefix + "user");
  replication::SourceOptions login{std::move(endpoint), *account_option(arguments, prefix)};
  login.ssl_mode = ssl_mode_option(arguments, prefix);
  login.ssl_ca = arguments.get(prefix + "ssl-ca").value_or("");
  login.certificate = certificate_option(arguments, prefix);
  login.public_key = arguments.get(prefix + "public-key").value_or("");
  login.get_public_key = arguments.has(prefix + "get-public-key");
  return login;
}

}  // namespace binvault::tool

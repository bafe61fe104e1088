#include "replication/protocol/credentials.h"

#include "base/cat.h"
#include "crypto/password_slips.h"

namespace binvault::replication {

Account copy_of(const Account& account) { return {account.user, account.password.clone(), account.password_file}; }

Account read_again(const Account& account) {
  const std::filesystem::path& file = account.password_file;
  std::error_code unknown;  // Ignored: if the file is unreachable, reading it below reports why.
  const bool is_stream = std::filesystem::is_other(file, unknown) || file.native().starts_with("/dev/fd/");
  if (file.empty() || is_stream) return copy_of(account);
  Secret password = Secret::from_file(file);
  if (password.empty() && !account.password.empty()) throw Error(ErrorCode::invalid_argument, cat(file, " is empty"));
  return {account.user, std::move(password), file};
}

std::string hint_for_refused(const Account& account) {
  const std::filesystem::path& file = account.password_file;
  if (account.password.empty() && !file.empty()) return cat(file, " is empty");
  return hint_of_slip(account.password, file.empty() ? "the password" : cat("the password in ", file));
}

void check_login_options(const SourceOptions& login, std::string_view role) {
  demand(!login.endpoint.host.empty() && login.endpoint.port != 0, cat("the ", role, " needs a host and a port"));
  demand(!login.account.user.empty(), cat("the ", role, " needs a user name"));
  demand(login.timeout.count() > 0, cat("the ", role, "'s timeout must be a second or more"));
  demand(login.ssl_mode != SslMode::verify_ca || !login.ssl_ca.empty(), "VERIFY_CA needs a CA file");
  demand(login.ssl_ca.empty() || login.ssl_mode >= SslMode::verify_ca,
         cat("the ", role, "'s CA file would not be checked in this SSL mode"), "choose VERIFY_CA or VERIFY_IDENTITY");
  demand(!login.certificate || login.ssl_mode != SslMode::disabled, "a client certificate needs TLS");
}

}  // namespace binvault::replication

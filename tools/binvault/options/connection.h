#pragma once

// The options that say how to reach or to be a server. Each reader throws `UsageError`.

#include "binvault/replication.h"
#include "framework/command.h"

namespace binvault::tool {

void require_with(const Arguments& arguments, const std::string& option, const std::string& needed);

/// Reads `HOST:PORT` from an option, which must have been given.
[[nodiscard]] replication::Endpoint endpoint_option(const Arguments& arguments, const std::string& option);
/// From `--PREFIXuser` and `--PREFIXpassword-file`.
[[nodiscard]] std::optional<replication::Account> account_option(const Arguments& arguments, const std::string& prefix);
/// From `--PREFIXssl-cert` and `--PREFIXssl-key`.
[[nodiscard]] std::optional<replication::Certificate> certificate_option(const Arguments& arguments,
                                                                         const std::string& prefix);
/// How to log in to the server that `--ROLE` names, from the `--ROLE-*` options.
[[nodiscard]] replication::SourceOptions login_from(const Arguments& arguments, const std::string& role);
/// The same for a caller that reads `--ROLE` itself.
[[nodiscard]] replication::SourceOptions login_from(const Arguments& arguments, const std::string& role,
                                                    replication::Endpoint endpoint);

}  // namespace binvault::tool

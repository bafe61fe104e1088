#pragma once

#include "binvault/replication.h"

namespace binvault::replication {

/// Throws `invalid_argument` for options that conflict or would be unsafe, and warns of those that look like a slip.
void check_options(const ServerOptions& options);
/// The same for how to log in to a server, which messages call by its `role`.
void check_login_options(const SourceOptions& login, std::string_view role);

}  // namespace binvault::replication

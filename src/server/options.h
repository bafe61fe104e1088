#pragma once

#include "binvault/replication.h"

namespace binvault::replication {

/// Throws `invalid_argument` for options that conflict or would be unsafe, and warns of those that look like a mistake.
void check_options(const ServerOptions& options);

}  // namespace binvault::replication

#pragma once

// Table definitions from a live server. Link `binvault::replication`.

#include "binvault/definitions.h"
#include "binvault/replication.h"

namespace binvault::replication {

/// For `DefinitionSources::server`. It logs in at once, and throws `network` if that fails. Only the endpoint, the
/// account, the TLS settings and the timeout count. One thread at a time may use the result.
[[nodiscard]] std::shared_ptr<DefinitionServer> definition_server(SourceOptions login);

}  // namespace binvault::replication

#pragma once

// Brings a restored MySQL up to a point in the logs, through its own applier. Link `binvault::replication`.

#include "binvault/replication.h"

namespace binvault::replication {

struct ReplayOptions {
  /// MySQL 8.0 or later, with GTIDs. Only the endpoint, the account, the TLS settings and the timeout count.
  SourceOptions target{};
  Endpoint listen{"127.0.0.1", 0};      ///< Where the target fetches from. Port 0 takes any free port.
  std::optional<Endpoint> advertise{};  ///< What the target calls that place, if not the same.
  unsigned workers =
      16;  ///< The least number of workers for a parallel applier, if the account may change that setting.
  /// Told of the check of the logs, and then of the applying. If it throws, the target is first put back in order.
  Progress progress{};
};

/// Has the target execute the selected transactions that it lacks, and returns them once it has. It holds the logs to
/// the rules of `extract` before it changes anything. However it ends, the target's channels and settings are as they
/// were, and another call goes on from there. Throws `invalid_argument` for a selection by tables.
Extracted replay(const LogView& logs, const Selection& selection, const ReplayOptions& options);

}  // namespace binvault::replication

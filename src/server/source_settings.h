#pragma once

#include <functional>
#include <string>

#include "replication/pull/source_probe.h"

namespace binvault::replication {

/// Warns of each setting of the source `name` that would hamper a recovery, and says what it would cost. Throws
/// `unsupported` for a replica that does not log what it applies.
void review_settings(SourceProbe& probe, const SourceState& state, const std::string& name,
                     const std::function<void(const std::string&)>& say);

}  // namespace binvault::replication

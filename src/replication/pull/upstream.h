#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace binvault::replication {

class Channel;

/// How well a source that is itself a replica keeps up with its own source. Its heartbeats do not show that.
struct Upstream {
  std::string
      stall{};  ///< A message while it applies nothing, so that its own source may have any number of writes more.
  std::int64_t lag = 0;  ///< Seconds by which it is behind.
};

/// Empty for a primary, and for a source that will not tell. `version` is from the source's greeting.
[[nodiscard]] Upstream ask_for_upstream(Channel& channel, std::string_view version);

}  // namespace binvault::replication

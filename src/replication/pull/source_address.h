#pragma once

#include <string>
#include <vector>

#include "binvault/replication.h"

namespace binvault::replication {

/// One server among the sources.
struct SourceAddress {
  Endpoint endpoint{};    ///< As the options give it.
  std::string address{};  ///< One of the host's addresses. If empty, whichever of them answers first.

  [[nodiscard]] Endpoint to_connect() const { return {address.empty() ? endpoint.host : address, endpoint.port}; }
  /// The endpoint, and the address too unless that says the same.
  [[nodiscard]] std::string to_string() const {
    return endpoint.to_string() + (address.empty() || address == endpoint.host ? "" : " at " + address);
  }
  bool operator==(const SourceAddress& other) const { return to_string() == other.to_string(); }
};

/// `endpoint`, and then the alternates.
[[nodiscard]] inline std::vector<Endpoint> endpoints_of(const SourceOptions& options) {
  std::vector<Endpoint> all{options.endpoint};
  all.insert(all.end(), options.alternates.begin(), options.alternates.end());
  return all;
}

/// The endpoints, with commas in between.
[[nodiscard]] inline std::string list_of_sources(const SourceOptions& options) {
  std::string text = options.endpoint.to_string();
  for (const Endpoint& endpoint : options.alternates) text += ',' + endpoint.to_string();
  return text;
}

}  // namespace binvault::replication

#pragma once

// What a failed request means, for a person and for a retry.

#include "http/client.h"
#include "objectstore/s3/replies.h"

namespace binvault::objectstore::s3 {

struct Cause {
  enum class Cure { none, time, new_credentials };

  std::string text{};
  std::string hint{};
  Cure cure = Cure::none;

  [[nodiscard]] static Cause of(const http::TransportError& error);
  /// `region` is the one that the request was signed for.
  [[nodiscard]] static Cause of(const http::Response& response, const Complaint& complaint, const std::string& region);
};

}  // namespace binvault::objectstore::s3

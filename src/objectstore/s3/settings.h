#pragma once

#include <string>

#include "objectstore/s3/profile.h"

namespace binvault::objectstore::s3 {

/// How to reach one bucket.
struct Settings {
  std::string bucket_url{};  ///< Does not end in a slash.
  std::string region{};
  std::string ca_file{};

  /// From the `AWS_*` variables, or else the profile. Throws `invalid_argument` unless they give a region or an
  /// endpoint.
  [[nodiscard]] static Settings find(const std::string& bucket, const Profile& profile);
};

}  // namespace binvault::objectstore::s3

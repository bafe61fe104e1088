#pragma once

// AWS's shared `config` and `credentials` files.

#include <map>
#include <optional>
#include <string>

#include "binvault/bytes.h"

namespace binvault::objectstore::s3 {

/// Names are in lower case. One that is indented under `s3 =` is `s3.NAME`.
using Section = std::map<std::string, std::string>;

inline constexpr std::size_t max_profile_file_size = 1U << 20;

/// The sections by their titles. Throws `invalid_argument`, with the line's number and never its text.
[[nodiscard]] std::map<std::string, Section> parse_sections(Bytes content, const std::string& file);

/// A variable of the environment. An empty one counts as unset.
[[nodiscard]] std::optional<std::string> variable(const char* name);

struct Profile {
  std::string name{};
  Section values{};

  /// The one that `AWS_PROFILE` names, which must exist, or else the default. It has its `services` section's values
  /// too.
  [[nodiscard]] static Profile load();
  [[nodiscard]] std::optional<std::string> get(const std::string& setting) const;
};

}  // namespace binvault::objectstore::s3

#pragma once

// How to reach S3, from the `AWS_*` variables and the shared `config` and `credentials` files.

#include <map>
#include <optional>
#include <string>

#include "binvault/bytes.h"

namespace binvault::objectstore::s3 {

/// A section's settings, by lower-case name. A setting that is indented under `s3 =` is named `s3.NAME`.
using Section = std::map<std::string, std::string>;

inline constexpr std::size_t max_profile_file_size = 1U << 20;

/// The sections by their titles. Throws `invalid_argument`, with the line's number and never its text. `flaws` gets, in
/// the same shape, a message for each setting that is unlikely to be what its author meant.
[[nodiscard]] std::map<std::string, Section> parse_sections(Bytes content, const std::string& file,
                                                            std::map<std::string, Section>* flaws = nullptr);

/// A variable of the environment. An empty one counts as unset. Throws `invalid_argument` for a no-break space.
[[nodiscard]] std::optional<std::string> variable(const char* name);

struct Profile {
  std::string name{};
  Section values{};
  Section flaws{};

  /// The profile that `AWS_PROFILE` names, which must exist, or else the default. Includes its `services` section.
  [[nodiscard]] static Profile load();
  /// Throws `invalid_argument` for a setting that has a flaw. One that nobody asks for does no harm.
  [[nodiscard]] std::optional<std::string> get(const std::string& setting) const;
};

/// How to reach one bucket.
struct Settings {
  std::string bucket_url{};  ///< Does not end in a slash.
  std::string region{};
  std::string ca_file{};

  /// From the `AWS_*` variables, or else the profile. Throws `invalid_argument` without a region or an endpoint.
  [[nodiscard]] static Settings find(const std::string& bucket, const Profile& profile);
};

}  // namespace binvault::objectstore::s3

#pragma once

#include <chrono>
#include <memory>
#include <mutex>

#include "binvault/secret.h"
#include "objectstore/object_store.h"
#include "objectstore/s3/settings.h"

namespace binvault::objectstore::s3 {

struct Credentials {
  static constexpr std::size_t max_output_size = 64U << 10;

  std::string access_key{};
  Secret secret_key{};
  Secret session_token{};
  std::optional<std::chrono::sys_seconds> expires{};

  /// Reads the output of a `credential_process`. An error quotes none of the output.
  [[nodiscard]] static Credentials parse(std::string_view json);
};

/// Keeps credentials fresh. They come from the variables, or else from the profile's keys or its `credential_process`,
/// and never from a metadata service. Any thread may call.
class CredentialSource {
 public:
  /// Throws `invalid_argument` if no source of credentials is configured.
  CredentialSource(const Profile& profile, Cancelled cancelled);

  [[nodiscard]] std::shared_ptr<const Credentials> get();
  /// Reloads the credentials after the store has refused them. True if the new ones differ.
  bool replace(const std::shared_ptr<const Credentials>& refused);

 private:
  void load();

  const Cancelled cancelled_;
  std::mutex mutex_;
  std::shared_ptr<const Credentials> current_;
  std::chrono::system_clock::time_point next_try_;
};

}  // namespace binvault::objectstore::s3

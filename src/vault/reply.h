#pragma once

#include <cstdint>
#include <nlohmann/json.hpp>
#include <optional>
#include <string>
#include <vector>

#include "keyring/entries/entries.h"
#include "vault/config.h"

namespace binvault::vault {

/// The newest version of a secret.
struct Stored {
  std::uint64_t version = 0;              ///< Zero if there never was one, or the engine keeps none.
  std::optional<keyring::Entry> entry{};  ///< Nothing if it is absent or deleted.
  bool expires = false;                   ///< Whether Vault will delete it by itself.
};

struct Mount {
  std::string path;  ///< Without a closing slash.
  EngineVersion version;
};

/// What Vault answered. Each accessor returns nothing unless the reply has the form that it expects, so that an error
/// or a proxy's page is never taken for an absent secret.
class Reply {
 public:
  Reply(int status, std::string_view body);

  [[nodiscard]] int status() const noexcept { return status_; }
  [[nodiscard]] bool ok() const noexcept { return status_ / 100 == 2; }
  /// The reply's errors and warnings, on one line. Empty if there are none.
  [[nodiscard]] std::string complaint() const;

  [[nodiscard]] std::optional<Mount> mount() const;
  [[nodiscard]] bool is_config_of_version_two() const;
  [[nodiscard]] std::optional<std::vector<std::string>> names() const;
  [[nodiscard]] std::optional<Stored> secret(EngineVersion engine) const;
  /// The answer to a write, which has no entry.
  [[nodiscard]] std::optional<Stored> written() const;

 private:
  [[nodiscard]] bool says_absent() const;

  int status_;
  nlohmann::json document_;
};

}  // namespace binvault::vault

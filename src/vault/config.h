#pragma once

// Percona Server's configuration for Vault: the component's JSON, or the older plugin's `name = value` lines.

#include <chrono>
#include <optional>
#include <string>

#include "binvault/secret.h"
#include "io/file_system.h"

namespace binvault::vault {

inline constexpr std::size_t max_config_size = 64U << 10;

enum class EngineVersion { one = 1, two = 2 };

struct Config {
  std::string url{};          ///< Without a closing slash.
  std::string mount_point{};  ///< The engine's path and a directory in it, with no slash at either end.
  Secret token{};             ///< Empty if the file has none.
  io::Path token_file{};      ///< Holds the token instead, as Vault Agent writes it.
  io::Path ca_file{};
  std::optional<EngineVersion> version{};
  std::string name_space{};
  std::chrono::seconds timeout{15};  ///< Zero is no limit.
};

[[nodiscard]] bool looks_like_config(Bytes file);
/// Throws `bad_keyring` with only the cause, which quotes nothing of the file.
[[nodiscard]] Config parse_config(Bytes file);
/// `parse_config` on a file, whose name goes into errors. Relative paths in it start at the file's directory.
[[nodiscard]] Config read_config(const io::Path& path);

/// The token in the configuration or in its `token_file`. Empty if there is none, or none yet.
[[nodiscard]] Secret token_of(const Config& config);

/// Whether this can be a token: printable ASCII, without spaces.
[[nodiscard]] bool is_one_word(std::string_view text);

}  // namespace binvault::vault

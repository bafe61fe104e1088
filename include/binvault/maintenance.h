#pragma once

// Changes to a directory at rest. Each takes the directory's lock, and throws `locked` if a writer has it.

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "binvault/keyring.h"

namespace binvault {

/// Whether recovery may cut away sound commits that follow a damaged event.
enum class Force { no, yes };

/// The crash recovery that `Log::open` does. Returns a line for each change that it made.
/// Throws `damaged`, having changed nothing, if sound commits would be lost without `Force::yes`.
std::vector<std::string> recover(const std::filesystem::path& directory, Keyring* keyring, Force force = Force::no);

/// Oldest files go while any of the given rules asks for it. The newest file always stays.
struct PurgeRule {
  std::optional<std::string> to{};                   ///< Files before this one.
  std::optional<std::chrono::sys_seconds> before{};  ///< Files last written before this time.
  std::optional<std::uint64_t> keep_size{};          ///< Files that make a set larger than this many bytes.
};

/// Returns the names of the files that it removed. It keeps the newest file whose first events are whole, and the relay
/// file in which a kept transaction begins. Without their keys, it can judge encrypted files only by their sizes.
std::vector<std::string> purge(const std::filesystem::path& directory, const PurgeRule& rule,
                               Keyring* keyring = nullptr);

}  // namespace binvault

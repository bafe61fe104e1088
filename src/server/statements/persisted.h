#pragma once

// What `SET PERSIST` keeps in the log directory. As in MySQL, it outranks the options at the next start.

#include <filesystem>
#include <optional>

namespace binvault::replication {

[[nodiscard]] std::filesystem::path persisted_file(const std::filesystem::path& directory);
/// Throws `damaged` rather than guess at a file that says anything else.
[[nodiscard]] std::optional<bool> persisted_encryption(const std::filesystem::path& directory);
/// Durable on return. `std::nullopt` leaves the choice to the options again.
void persist_encryption(const std::filesystem::path& directory, std::optional<bool> on);

}  // namespace binvault::replication

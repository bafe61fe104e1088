#pragma once

// How commands read archives, and what those that write one share.

#include <vector>

#include "binvault/archive.h"
#include "options/keyring_access.h"

namespace binvault::tool {

/// Makes the URLs among the paths readable, for as long as the result lives.
[[nodiscard]] std::vector<archive::Mount> mount_archives(const std::vector<std::filesystem::path>& paths,
                                                         const archive::StoreOptions& store = {});
/// Cancels every wait for the stores of the mounted archives.
void stop_reading_archives();

/// Returns `text` if it is an archive's URL, or else throws `UsageError`. `what` names the option or the operand.
[[nodiscard]] std::string archive_url(const std::string& text, const std::string& what);

/// The options of every command that writes to a bucket.
[[nodiscard]] std::vector<Option> with_encryption_options(std::vector<Option> options);
[[nodiscard]] archive::StoreOptions writing_options(const Arguments& arguments);

/// The options that say what may go into an archive, and how often.
[[nodiscard]] std::vector<Option> push_options();
[[nodiscard]] archive::PushOptions push_options_from(const Arguments& arguments, const UnlockedKeyring& unlocked);

}  // namespace binvault::tool

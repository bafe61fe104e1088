#pragma once

// The options that choose transactions, which the reading commands share.

#include "binvault/reader.h"
#include "framework/command.h"

namespace binvault::tool {

/// `options`, then the filters, and the options for manifests and the keyring.
[[nodiscard]] std::vector<Option> with_reading_options(std::vector<Option> options);
[[nodiscard]] LogView open_logs(const Arguments& arguments);
[[nodiscard]] Option table_option(std::string help);
[[nodiscard]] Selection selection_from(const Arguments& arguments);
/// Such as "3 transactions, GTIDs …, from … to …".
[[nodiscard]] std::string summarise(const Extracted& chosen);

}  // namespace binvault::tool

#pragma once

// The options that choose transactions, which `events` and `extract` share.

#include "binvault/reader.h"
#include "command.h"

namespace binvault::tool {

/// `options`, then the filters.
[[nodiscard]] std::vector<Option> with_selection_options(std::vector<Option> options);
[[nodiscard]] Selection selection_from(const Arguments& arguments);

}  // namespace binvault::tool

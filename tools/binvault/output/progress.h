#pragma once

#include "binvault/files.h"

namespace binvault::tool {

/// Draws a bar on stderr, if that is a terminal and the work is not over in a moment. The bar goes when the
/// function does. Each call is also where a deferred interrupt takes effect.
[[nodiscard]] Progress progress_bar();

}  // namespace binvault::tool

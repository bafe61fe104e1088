#pragma once

// What only a person at a terminal sees: prompts and the progress bar.

#include <string>

#include "binvault/files.h"
#include "binvault/secret.h"

namespace binvault::tool {

/// Whether a person is there to answer.
[[nodiscard]] bool can_prompt();
/// Reads a line from the terminal without showing it.
[[nodiscard]] Secret prompt_secret(const std::string& question);

/// Draws a bar on stderr, if that is a terminal and the work is not over in a moment. The bar is cleared when the
/// returned function is destroyed. Each call is also where a deferred interrupt takes effect.
[[nodiscard]] Progress progress_bar();

}  // namespace binvault::tool

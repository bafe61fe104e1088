#pragma once

#include <string>

#include "binvault/secret.h"

namespace binvault::tool {

/// Whether a person is there to answer.
[[nodiscard]] bool can_prompt();
/// Reads a line from the terminal without showing it.
[[nodiscard]] Secret prompt_secret(const std::string& question);

}  // namespace binvault::tool

#pragma once

// The options that say what a reading command demands of manifests.

#include "binvault/files.h"
#include "framework/command.h"

namespace binvault::tool {

/// `options`, then `--require-manifests`, `--allow-unauthenticated` and `--expect-head`.
[[nodiscard]] std::vector<Option> with_assurance_options(std::vector<Option> options);
[[nodiscard]] Assurance assurance_from(const Arguments& arguments);

}  // namespace binvault::tool

#pragma once

#include <string>
#include <vector>

namespace binvault::tool {

/// The names that `typed` most likely stands for: it is a slip away from one, or is its start or its last word.
[[nodiscard]] std::vector<std::string> suggest(const std::string& typed, const std::vector<std::string>& names);

}  // namespace binvault::tool

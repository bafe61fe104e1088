#pragma once

#include "base/cat.h"
#include "binvault/diagnostics.h"

namespace binvault {

/// Warns if `keep-size` is smaller than one log file, which most likely means that its unit was left out.
inline void warn_of_small_keep_size(std::uint64_t limit, std::uint64_t file_size) {
  if (limit >= file_size) return;
  const bool may_be_bare = limit % 1024 != 0 && limit < 1U << 20;
  report(Severity::warning,
         cat("keep-size is ", counted(limit, "byte"), ", less than one log file of ", file_size,
             " bytes, so only the newest file may stay; a bare number is bytes",
             may_be_bare ? cat(", and for gigabytes write ", limit, 'G') : ", and K, M, G and T are units"));
}

}  // namespace binvault

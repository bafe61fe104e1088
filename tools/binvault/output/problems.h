#pragma once

// Each `explain` puts what went wrong on stderr and gives the exit status. Damage outranks a missing key.

#include "binvault/files.h"
#include "binvault/keys.h"
#include "command.h"

namespace binvault::tool {

Exit explain(const Error& error);
/// Also notes a torn tail, which passes.
Exit explain(const Report& report);
Exit explain(const std::vector<FileProblem>& problems);

/// A report also lists the files that an index names and the directory lacks.
[[nodiscard]] std::size_t files_present(const Report& report);

}  // namespace binvault::tool

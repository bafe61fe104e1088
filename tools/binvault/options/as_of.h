#pragma once

// `--as-of`, which applies to every archive that a command reads: its operands, and the keyring.

#include "binvault/archive.h"
#include "framework/command.h"

namespace binvault::tool {

[[nodiscard]] Option as_of_option();
/// Replaces a time such as "2 hours ago" by the moment that it means now, so that logs and keys are read as of the
/// same one. Throws `UsageError` unless the command reads an archive.
void settle_as_of(Arguments& arguments, bool reads_archive);
[[nodiscard]] archive::StoreOptions reading_options(const Arguments& arguments);

}  // namespace binvault::tool

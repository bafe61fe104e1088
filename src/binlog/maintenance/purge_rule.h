#pragma once

// Which files a purge rule asks for, and why.

#include <span>

#include "binlog/storage/index.h"
#include "binvault/maintenance.h"

namespace binvault::binlog {

/// The oldest files that the rule asks for. Throws `not_found` if it names a file that the index lacks.
[[nodiscard]] std::vector<Removal> asked_to_go(const io::Path& directory, const Index& index, const PurgeRule& rule);
/// Whether the rule's `to` names one of these files.
[[nodiscard]] bool names_a_file_of(const PurgeRule& rule, const Index& index);
[[noreturn]] void refuse_unknown_log(const io::Path& directory, const std::string& name);

void report_removals(std::span<const Removal> removals);

}  // namespace binvault::binlog

#pragma once

#include <stop_token>

#include "binvault/replication.h"
#include "replication/local/local_log.h"

namespace binvault::replication {

[[nodiscard]] PurgeRule retention_rule(const ServerOptions& options);
/// Purges what is past `keep_age` or `keep_size`. A failure is reported, not thrown.
/// Returns the file that it spared for the archive, if any, and reports that unless it is the file `known`.
/// `patience` and `stop` are as in `LocalLog::purge`.
std::string apply_retention(LocalLog& local_log, const ServerOptions& options, std::chrono::milliseconds patience,
                            const std::stop_token& stop = {}, const std::string& known = {}) noexcept;
/// Calls `apply_retention`, and checks that the keyring still has the key in use: at once, after each new file and once
/// a minute, until `stop`. Each second it writes back keys that the keyring has lost. Not for a read-only local log.
void run_retention(LocalLog& local_log, const ServerOptions& options, const std::stop_token& stop) noexcept;

}  // namespace binvault::replication

// How far the logs are known to be complete, and whether that is as far as a request's stop.
//
// The last transaction's time is not enough to tell, since a quiet source sends none. So a puller also leaves records
// of the kind `complete`: "at this moment the source had nothing beyond this offset of this log".
#pragma once

#include <chrono>
#include <optional>

#include "binlog/history/break.h"
#include "binlog/storage/log_file.h"

namespace binvault::binlog::history {

/// Records that the source had, at `moment` by its own clock, nothing beyond `end` of the newest log, which is durable
/// up to there. It takes the place of all earlier such records.
void record_complete(const LogFile& newest, std::uint64_t end, std::chrono::sys_seconds moment);

/// The offset and the moment in such a record's content. Throws `damaged`, or `unsupported` for a later version.
[[nodiscard]] std::pair<std::uint64_t, std::chrono::sys_seconds> decode_complete(Bytes content,
                                                                                 const std::string& what);

/// How much of the newest files to read, where no manifest tells what they hold.
enum class Look { ends_only, whole_files };

/// The logs have every transaction of their source from before this moment. Nothing if they show no moment at all.
/// It looks no further once the answer is known to be at least `enough`.
[[nodiscard]] std::optional<std::chrono::sys_seconds> complete_until(Files files, Keyring* keyring,
                                                                     std::chrono::sys_seconds enough, Look look);

/// A break if the selection's stop time, or a GTID that it includes, lies past the end of the logs. It is certain if
/// the selection has `require_stop`.
[[nodiscard]] std::optional<Break> judge_reach(Files files, const Selection& selection, Keyring* keyring);

}  // namespace binvault::binlog::history

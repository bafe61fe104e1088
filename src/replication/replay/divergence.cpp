#include "replication/replay/divergence.h"

#include "base/cat.h"
#include "binlog/storage/tolerate.h"

namespace binvault::replication {
namespace {

/// Whether the error only says that some of the logs cannot be read. Planning the replay reports that if it matters.
bool is_gap(const Error& error) {
  using enum binlog::Unreadable;
  return error.code() == ErrorCode::gtids_missing || binlog::is_one_of(missing | damaged | no_key, error);
}

/// A transaction's original commit time, which every copy of it keeps. 0 if the logs do not tell.
std::uint64_t commit_time_in(const LogView& logs, const Gtid& gtid) try {
  Selection selection{.include = GtidSet{}};
  selection.include->add(gtid);
  binlog::TransactionReader reader(logs, selection, {[](const std::string&) {}});
  const Event* event = reader.next();
  return event != nullptr ? original_commit_time(*event) : 0;
} catch (const Error& error) {
  if (!is_gap(error)) throw;
  return 0;
}

/// Those of `gtids` that the logs have, or all if damage hides that.
GtidSet present_in(const LogView& logs, const GtidSet& gtids) try {
  return gtids.empty() ? gtids : gtids.intersection(logs.gtid_executed()).without(logs.gtid_purged());
} catch (const Error& error) {
  if (!is_gap(error)) throw;
  return gtids;
}

/// The last GTIDs of `range`, from where the target differs from the logs. Histories that have diverged never meet
/// again, so a binary search finds that place.
GtidSet diverged_tail(const LogView& logs, Target& target, GtidRange range) {
  const auto differs = [&](std::int64_t number) {
    const Gtid gtid{range.uuid, number, range.tag};
    const std::uint64_t ours = commit_time_in(logs, gtid);
    const std::uint64_t theirs = ours == 0 ? 0 : target.commit_time(gtid);
    return theirs != 0 && theirs != ours;
  };
  GtidSet diverged;
  if (!differs(range.last)) return diverged;
  for (std::int64_t known = range.last; range.first < known;) {
    if (const std::int64_t middle = range.first + (known - range.first) / 2; differs(middle)) {
      known = middle;
    } else {
      range.first = middle + 1;
    }
  }
  diverged.add_range(range);
  return diverged;
}

}  // namespace

void check_not_diverged(const LogView& logs, Target& target, const GtidSet& waived, binlog::Warnings& warnings) {
  const GtidSet logged =
      target.gtid_executed().without(GtidSet::parse(target.run("SELECT @@GLOBAL.gtid_purged"))).without(waived);
  const std::vector<GtidRange> ranges = present_in(logs, logged).ranges();
  GtidSet diverged;
  try {
    for (auto range = ranges.begin(); range != ranges.end(); ++range) {
      const auto next = std::next(range);
      if (next == ranges.end() || next->uuid != range->uuid || next->tag != range->tag)
        diverged.add(diverged_tail(logs, target, *range));
    }
  } catch (const Error& error) {
    warnings.add(cat("the target's own log cannot be read (", error.what(),
                     "), so its transactions are taken to be those that the logs have under the same GTIDs"));
  }
  if (diverged.empty()) return;
  throw Error(ErrorCode::exists,
              cat("the target has other transactions than the logs as ", diverged.to_string(),
                  ": it was written to since the restore, or one of the two is from before a reset"),
              "restore a backup that these logs follow from, and set sql_log_bin = 0 for what you change there; or, to "
              "do without the logs' transactions of those GTIDs, give them to --exclude-gtids");
}

}  // namespace binvault::replication

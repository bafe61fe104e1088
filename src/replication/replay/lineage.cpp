#include "replication/replay/lineage.h"

#include "base/cat.h"
#include "binlog/format/gtid_event.h"

namespace binvault::replication {
namespace {

/// When its first server committed it, which every copy of a transaction keeps. 0 if the logs do not tell.
std::uint64_t birth_in(const LogView& logs, const Gtid& gtid) try {
  Selection selection{.include = GtidSet{}};
  selection.include->add(gtid);
  binlog::TransactionReader reader(logs, selection, {[](const std::string&) {}});
  const Event* event = reader.next();
  return event != nullptr ? birth_of(*event) : 0;
} catch (const Error&) {
  return 0;  // The replay's own pass judges what the logs lack.
}

/// Those of `gtids` that the logs have, or all if damage hides that.
GtidSet held_of(const LogView& logs, const GtidSet& gtids) try {
  return gtids.empty() ? gtids : gtids.intersection(logs.gtid_executed()).without(logs.gtid_purged());
} catch (const Error&) {
  return gtids;
}

/// The end of the range that differs from the logs. A history that has parted does not come together again.
GtidSet parted_end(const LogView& logs, Target& target, GtidRange range) {
  const auto differs = [&](std::int64_t number) {
    const Gtid gtid{range.uuid, number, range.tag};
    const std::uint64_t ours = birth_in(logs, gtid);
    const std::uint64_t theirs = ours == 0 ? 0 : target.birth(gtid);
    return theirs != 0 && theirs != ours;
  };
  GtidSet parted;
  if (!differs(range.last)) return parted;
  for (std::int64_t known = range.last; range.first < known;) {
    if (const std::int64_t middle = range.first + (known - range.first) / 2; differs(middle)) {
      known = middle;
    } else {
      range.first = middle + 1;
    }
  }
  parted.add_range(range);
  return parted;
}

}  // namespace

void check_lineage(const LogView& logs, Target& target, const GtidSet& waived, binlog::Warnings& warnings) {
  const GtidSet logged =
      target.gtid_executed().without(GtidSet::parse(target.run("SELECT @@GLOBAL.gtid_purged"))).without(waived);
  const std::vector<GtidRange> ranges = held_of(logs, logged).ranges();
  GtidSet parted;
  try {
    for (auto range = ranges.begin(); range != ranges.end(); ++range) {
      const auto next = std::next(range);
      if (next == ranges.end() || next->uuid != range->uuid || next->tag != range->tag)
        parted.add(parted_end(logs, target, *range));
    }
  } catch (const Error& error) {
    warnings.add(cat("the target's own log cannot be read (", error.what(),
                     "), so its transactions are taken to be those that the logs have under the same GTIDs"));
  }
  if (parted.empty()) return;
  throw Error(ErrorCode::exists,
              cat("the target has other transactions than the logs as ", parted.to_string(),
                  ": it was written to since the restore, or one of the two is from before a reset"),
              "restore a backup that these logs follow from, and set sql_log_bin = 0 for what you change there; or, to "
              "do without the logs' transactions of those GTIDs, give them to --exclude-gtids");
}

}  // namespace binvault::replication

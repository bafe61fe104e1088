#include "replication/pull/abandoned_copies.h"

#include <algorithm>

#include "binlog/format/gtid_limits.h"
#include "binlog/read/transaction_reader.h"

namespace binvault::replication {

std::optional<binlog::history::CheckedTransaction> AbandonedCopies::find(const LogView& log, const Gtid& gtid) {
  constexpr std::int64_t run_length = 50'000;
  if (!searched_.contains(gtid)) {
    found_.clear();
    GtidSet run;
    run.add_range({gtid.uuid, gtid.tag, gtid.number,
                   gtid.number + std::min(run_length, binlog::gtid_number_end - 1 - gtid.number)});
    Selection selection{.include = run, .allow_gaps = true};
    selection.abandoned = true;
    static_cast<void>(binlog::tolerate(binlog::history::left_to_reader, [&] {
      binlog::TransactionReader reader(log, selection, {});
      binlog::history::Fingerprint fingerprint;
      while (const Event* event = reader.next()) {
        fingerprint.add(*event);
        if (reader.ends()) found_[reader.gtid()->number] = fingerprint;
      }
      return true;
    }));
    searched_ = std::move(run);
  }
  const auto found = found_.find(gtid.number);
  if (found == found_.end()) return std::nullopt;
  return binlog::history::CheckedTransaction{gtid, found->second};
}

}  // namespace binvault::replication

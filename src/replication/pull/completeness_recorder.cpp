#include "replication/pull/completeness_recorder.h"

#include <utility>

#include "base/cat.h"
#include "base/text.h"
#include "binlog/history/reach.h"
#include "binlog/read/catalog.h"
#include "binvault/diagnostics.h"

namespace binvault::replication {

void CompletenessRecorder::note(std::chrono::sys_seconds moment) {
  unsaved_ = moment;
  if (std::chrono::steady_clock::now() >= next_save_) save();
}

void CompletenessRecorder::save() noexcept {
  const auto moment = std::exchange(unsaved_, std::nullopt);
  if (!moment) return;
  next_save_ = std::chrono::steady_clock::now() + std::chrono::seconds(5);
  try {
    if (local_log_.is_blank()) return;
    log_.sync();
    const auto catalog = binlog::Catalog::of(local_log_.view());
    const Position end = catalog->committed().end;
    const binlog::StoredFile newest = catalog->files().back()->sibling(end.file);
    binlog::history::record_complete(binlog::LogFile::open(newest, catalog->keyring()), end.offset, *moment);
    failing_ = false;
  } catch (const std::exception& error) {
    if (std::exchange(failing_, true)) return;
    report(Severity::warning, cat("cannot record up to when the logs are complete: ", explain(error)));
  }
}

}  // namespace binvault::replication

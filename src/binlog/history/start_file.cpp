#include "binlog/history/start_file.h"

#include "binlog/history/chain.h"
#include "binlog/history/relay_spans.h"
#include "binlog/scan/summary.h"
#include "binlog/storage/file_outline.h"
#include "binlog/storage/log_storage.h"

namespace binvault::binlog::history {
namespace {

/// The newest file whose previous GTIDs are all unwanted, within the oldest history.
std::size_t newest_covered(Files files, const Selection& selection, Keyring* keyring, Lineage lineage) {
  const auto covered = [&](const FileHead& head) { return wanted_of(*head.previous, selection).empty(); };
  std::size_t place = oldest_present(files);
  if (lineage == Lineage::one_writer) {
    for (std::size_t at = files.size() - 1; at > place; --at) {
      const auto head = FileHead::read_or_skip(left_to_reader, *files[at], keyring);
      if (head && head->previous && covered(*head)) return at;
    }
    return place;
  }
  std::optional<FileEnds> before;
  for (std::size_t at = place; at < files.size(); ++at) {
    std::optional<FileEnds> ends = FileEnds::read(files[at], keyring);
    if (!ends || !ends->head.previous) continue;
    ends->head = without_stale_gtids(std::move(ends->head), files, at, keyring);
    if (!covered(ends->head) || (before && starts_anew(*before, *ends, keyring))) break;
    place = at;
    before = std::move(ends);
  }
  return place;
}

std::optional<BackupEnd> end_within(Files files, std::size_t place, const GtidSet& backup, Keyring* keyring) {
  std::optional<BackupEnd> end;
  static_cast<void>(tolerate(left_to_reader, [&] {
    Scanner scanner(LogFile::open(*files[place], keyring));
    scanner.file().use_excerpts();
    TransactionTracker tracker;
    std::uint32_t latest = 0;
    BlockIndex blocks(scanner.file().fitting_manifest());
    scanner.read_ahead();
    while (const Event* event = scanner.next()) {
      const Boundary boundary = tracker.step(*event);
      if (boundary != Boundary::outside && tracker.gtid()) {
        if (boundary == Boundary::begins && !backup.contains(*tracker.gtid())) break;
        latest = std::max(latest, event->timestamp());
        if (boundary == Boundary::ends) end = {place, scanner.offset(), latest};
      }
      if (blocks.is_outdated(scanner.file())) blocks = BlockIndex(scanner.file().fitting_manifest());
      while (const IndexBlock* block = tracker.in_transaction() ? nullptr : blocks.at(scanner.offset())) {
        if (!block->gtids.empty()) {
          if (block->anonymous || !backup.contains(block->gtids)) break;
          latest = std::max(latest, block->latest);
          end = {place, block->end, latest};
        }
        scanner.seek(block->end);
      }
    }
    return true;
  }));
  return end;
}

/// No GTID set tells whether a backup has a transaction without a GTID. So all that follows the backup's last GTID
/// is needed, and that may begin before `place`.
std::size_t back_to_last_gtid(Files files, std::size_t place, const Selection& selection, Keyring* keyring) {
  std::optional<FileEnds> after = FileEnds::read(files[place], keyring);
  if (!after || (after->head.first_gtid && selection.exclude.contains(*after->head.first_gtid))) return place;
  const bool begins_anonymous = after->head.begins_anonymous();
  bool anonymous_follows = begins_anonymous;
  std::size_t start = place;
  for (std::size_t at = place; at-- > 0;) {
    if (!files[at]->present()) {
      const auto lost = files[at]->storage->outline(files[at]->name);
      if (!lost || !lost->anonymous || at >= oldest_present(files)) continue;
      start =
          at;  // Start at the lost file, since no later file would reveal that its anonymous transactions are missing.
      break;
    }
    std::optional<FileEnds> before = FileEnds::read(files[at], keyring);
    if (!before) {
      if (anonymous_follows) start = at;
      break;
    }
    const bool adds_gtids = before->head.previous != after->head.previous;
    const bool sound = before->end_state.knows_last || before->complete(keyring);
    const std::optional<Break> found = sound ? probe_link(*before, *after, keyring) : std::nullopt;
    // Where the backup has GTIDs from the gap, what came before them is in it too.
    const bool gap_has_backup = found && (!found->gtids.empty() || (adds_gtids && !before->end_state.complete));
    if (!sound || gap_has_backup ? anonymous_follows || !adds_gtids : found || before->end_state.ends_anonymous)
      start = at;
    if (adds_gtids) break;
    if (before->head.after_restart) start = at;  // So that the reader sees the restart.
    anonymous_follows |= before->end_state.anonymous;
    after = std::move(before);
  }
  return start < place && begins_anonymous && end_within(files, place, selection.exclude, keyring) ? place : start;
}

}  // namespace

std::size_t oldest_present(Files files) {
  std::size_t place = 0;
  while (place + 1 < files.size() && !files[place]->present()) ++place;
  return place;
}

std::size_t first_needed(Files files, const Selection& selection, Keyring* keyring, Lineage lineage) {
  std::size_t place = newest_covered(files, selection, keyring, lineage);
  if (!selection.include && !selection.exclude.empty()) place = back_to_last_gtid(files, place, selection, keyring);
  return start_of_span(files, place, keyring, Growth::possible);
}

std::size_t first_needed(Files files, std::chrono::sys_seconds start, Keyring* keyring) {
  std::size_t first = 0;
  for (std::size_t place = 0; place + 1 < files.size(); ++place) {
    const auto outline = files[place]->storage->outline(files[place]->name);
    if (!outline || outline->keyring != keyring || outline->last_time >= start.time_since_epoch().count()) break;
    if (outline->key_error || !files[place]->present()) first = place + 1;
  }
  return first;
}

std::optional<BackupEnd> BackupEnd::find(Files files, const GtidSet& backup, Keyring* keyring) {
  if (backup.empty()) return std::nullopt;
  const std::size_t place = newest_covered(files, {.exclude = backup}, keyring, Lineage::unknown);
  if (auto end = end_within(files, place, backup, keyring)) return end;
  const auto head = FileHead::read_or_skip(left_to_reader, *files[place], keyring);
  for (std::size_t at = place; head && at-- > 0;) {
    const auto earlier = FileHead::read_or_skip(left_to_reader, *files[at], keyring);
    if (!earlier || earlier->previous == head->previous) continue;
    return end_within(files, at, backup, keyring);
  }
  return std::nullopt;
}

}  // namespace binvault::binlog::history

#include "binlog/history/gap_detector.h"

#include "base/cat.h"
#include "binlog/history/manifest_checks.h"

namespace binvault::binlog::history {

/// A file that came from elsewhere with its own manifest shows only against its neighbours, and that must be known
/// before any of it is given. The chain sees to the file before, unless the reader starts here.
std::optional<Break> GapDetector::judge_neighbours(const StoredFile& member, const FileHead& head,
                                                   const StoredFile* next) {
  if (!std::exchange(entered_any_, true)) {
    if (auto found = judge_file_before(member, head, keyring_)) return found;
  }
  return judge_file_after(member, head, next, keyring_);
}

std::optional<Break> GapDetector::enter(const StoredFile& member, const LogFile& file, const std::string& lost,
                                        const StoredFile* next) {
  const auto head = unless_unreadable([&] { return FileHead::read(file); });
  if (!head) {
    chain_.skip_link();  // The reader is about to meet the fault.
    return std::nullopt;
  }
  relay_ = head->relay;
  std::optional<Break> found = chain_.enter(member, *head, lost);
  if (auto forged = judge_neighbours(member, *head, next)) return forged;
  if (!found || found->kind == Break::Kind::tampered) return found;
  const bool by_gtids = selection_.include || !selection_.exclude.empty();
  const bool before_start = selection_.start_time && head->first_time &&
                            *head->first_time < selection_.start_time->time_since_epoch().count();
  if (found->kind == Break::Kind::other_history
          ? before_start && !by_gtids
          : before_start || (found->gtids.empty() && backup_has(member.name, 0))) {
    return std::nullopt;
  }
  if (auto weighed = weigh(*found, selection_)) return weighed;
  found->gtids = {};
  if (!selection_.include) covered_gap_ = std::move(found);
  return std::nullopt;
}

void GapDetector::note(const IndexBlock& stretch) {
  FileEndState& trail = chain_.trail();
  trail.gtids.add(stretch.gtids);
  trail.anonymous |= stretch.anonymous;
  trail.ends_anonymous = stretch.ends_anonymous;
  trail.closed = false;
  trail.sound_end = stretch.end;
  if (relay_) repeats_.note_end(stretch.last_position, stretch.latest_end);
}

void GapDetector::note_relayed(const Event& event, Boundary boundary) {
  if (boundary != Boundary::outside) return repeats_.note_end(event.next_position(), event.timestamp());
  if (event.type() == EventType::rotate && (event.flags() & Event::relay_flag) == 0) repeats_.note_rotate(event);
}

bool GapDetector::judge_relayed(const Event& first, const std::optional<Gtid>& gtid, const std::string& file,
                                std::optional<Break>& found) {
  const RelayDuplicates::Verdict verdict = repeats_.judge(first);
  if (verdict == RelayDuplicates::Verdict::fresh) return false;
  // By GTIDs, a replica may go on from another source, with other positions.
  if (gtid ? chain_.known().contains(*gtid) : verdict == RelayDuplicates::Verdict::repeat) return true;
  repeats_.forget();
  if (gtid) return false;
  found = {
      .kind = Break::Kind::other_history,
      .certainty = Break::Certainty::possible,
      .cause = cat("the source's positions go back in ", file, ": it was reset, or the replica changed to another")};
  return false;
}

bool GapDetector::backup_has(const std::string& file, std::uint64_t offset) {
  if (selection_.exclude.empty()) return false;
  if (!in_backup_) {
    const std::vector<FileRef> files = listing_();
    const auto end = BackupEnd::find(files, selection_.exclude, keyring_);
    in_backup_.emplace();
    for (std::size_t place = 0; end && place <= end->place; ++place) {
      (*in_backup_)[files[place]->name] = place == end->place ? end->offset : Scanner::no_limit;
    }
  }
  const auto found = in_backup_->find(file);
  return found != in_backup_->end() && offset < found->second;
}

Break GapDetector::unsure_of_anonymous(const Gtid& excluded) {
  return {Break::Kind::past_stop, Break::Certainty::possible,
          cat("transactions without a GTID were taken from before the excluded ", excluded.to_string(),
              "; if the backup has that one, it has them too")};
}

}  // namespace binvault::binlog::history

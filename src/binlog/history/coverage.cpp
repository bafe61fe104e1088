#include "binlog/history/coverage.h"

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "binlog/history/chain.h"
#include "binlog/history/manifest_checks.h"
#include "binlog/history/reach.h"
#include "binlog/history/start_file.h"
#include "binlog/scan/file_scan.h"

namespace binvault::binlog::history {
namespace {

using Kind = Break::Kind;
using Certainty = Break::Certainty;

/// The lowest range of each UUID and tag.
std::vector<GtidRange> lowest_ranges(const GtidSet& gtids) {
  std::vector<GtidRange> ranges = gtids.ranges();
  const auto same_origin = [](const GtidRange& a, const GtidRange& b) { return a.uuid == b.uuid && a.tag == b.tag; };
  ranges.erase(std::unique(ranges.begin(), ranges.end(), same_origin), ranges.end());
  return ranges;
}

/// Whether the backup has the range's first GTID, or the one before it.
bool reaches(const GtidSet& backup, const GtidRange& range) {
  return backup.contains(Gtid{range.uuid, range.first, range.tag}) ||
         backup.contains(Gtid{range.uuid, range.first - 1, range.tag});
}

/// When the file begins: no transaction of an earlier file is later.
std::int64_t time_of_beginning(const FileHead& head) {
  if (!head.first_time) return head.time;
  // A file that takes up a source's file in its middle bears the source file's time.
  return head.first_sequence > 1 ? std::int64_t{*head.first_time} + 1 : std::min(head.time, *head.first_time);
}

void take(std::vector<Break>& breaks, std::optional<Break> found) {
  if (found) breaks.push_back(std::move(*found));
}

}  // namespace

Coverage::Coverage(Files files, std::size_t first, const Selection& selection, Keyring* keyring)
    : files_(files),
      first_(first),
      selection_(selection),
      keyring_(keyring),
      head_(FileHead::read_or_skip(left_to_reader, *files[first], keyring)) {
  if (head_) head_ = without_stale_gtids(std::move(*head_), files, first, keyring);
}

std::vector<Break> Coverage::before_reading() {
  std::vector<Break> breaks;
  if (head_ && !selection_.start) {
    GtidSet absent = wanted_of(head_->previous.value_or(GtidSet{}), selection_);
    if (selection_.start_time) {
      take(breaks, judge_start_time(absent));
    } else if (selection_.include || continues_backup(selection_)) {
      if (!selection_.include) collect_gtids();
      const std::optional<Break> hidden = hidden_start(collected_, Certainty::certain);
      if (hidden) absent.add(hidden->gtids);
      if (!absent.empty()) breaks.push_back(late_start(Certainty::certain, hidden ? hidden->cause : "", absent));
    }
  }
  take(breaks, judge_stop_position());
  if (selection_.require_stop) {
    // Throw rather than return the break, so that even a reader that allows gaps fails if the logs end before its stop.
    if (const auto found = judge_reach(files_, selection_, keyring_)) throw found->to_error();
    had_stop_time_ = true;
  } else if (selection_.stop_time && !selection_.stop) {
    had_stop_time_ = complete_until(files_, keyring_, *selection_.stop_time, Look::ends_only) >= selection_.stop_time;
  }
  return breaks;
}

std::vector<Break> Coverage::after_reading(const ReadOutcome& outcome) const {
  std::vector<Break> breaks;
  if (head_ && continues_backup(selection_)) {
    GtidSet known = collected_;
    known.add(outcome.known);
    const std::optional<LogName>& origin = files_[first_]->origin;
    if (auto hidden = hidden_start(known, Certainty::possible)) {
      breaks.push_back(std::move(*hidden));
    } else if (!selection_.exclude.empty() && !meets_backup(known)) {
      breaks.push_back(late_start(Certainty::possible,
                                  cat("the logs neither have nor continue any of the excluded GTIDs, so they cannot "
                                      "show that the backup reaches their start in ",
                                      files_[first_]->name)));
    } else if (outcome.began_anonymous && (!origin || origin->number > 1) &&
               !BackupEnd::find(files_, selection_.exclude, keyring_)) {
      breaks.push_back(
          late_start(Certainty::possible, cat("the logs begin in ", files_[first_]->name,
                                              " with a transaction without a GTID, "
                                              "so they cannot show that the backup has all that came before it")));
    }
  }
  take(breaks, judge_backup_against_stop(outcome));
  take(breaks, judge_stop(outcome));
  take(breaks, judge_end(outcome));
  return breaks;
}

/// Whether the reader came to the logs' end before the stop time, or before GTIDs that were asked for.
std::optional<Break> Coverage::judge_stop(const ReadOutcome& outcome) const {
  if (outcome.reached_stop || had_stop_time_ || selection_.stop) return std::nullopt;
  if (selection_.include && outcome.covered.contains(*selection_.include)) return std::nullopt;
  auto found = judge_reach(files_, selection_, keyring_);
  if (found || selection_.include || !selection_.stop_time) return found;
  return Break{Kind::early_end, Certainty::possible, "the logs reached the stop time only after they were read"};
}

/// Whether the logs ran out before the request did.
std::optional<Break> Coverage::judge_end(const ReadOutcome& outcome) const {
  if (outcome.reached_stop) return std::nullopt;
  if (selection_.include) {
    if (selection_.start || selection_.start_time) return std::nullopt;
    const GtidSet absent = selection_.include->without(selection_.exclude).without(outcome.covered);
    return absent.empty() ? std::nullopt : std::optional(Break{.kind = Kind::gap, .gtids = absent});
  }
  if (outcome.next_file.empty() || outcome.next_file == outcome.last_file) return judge_last_manifest(*files_.back());
  return Break{
      Kind::early_end, Certainty::possible,
      cat("the logs end with ", outcome.last_file, ", but their server went on in ", printable(outcome.next_file))};
}

Break Coverage::late_start(Certainty certainty, std::string cause, GtidSet absent) const {
  return {.kind = Kind::late_start,
          .certainty = certainty,
          .cause = std::move(cause),
          .hint = "add the older logs, or exclude those GTIDs if the backup has them",
          .gtids = std::move(absent),
          .after = files_[first_]->name};
}

std::optional<Break> Coverage::judge_start_time(const GtidSet& absent) const {
  const std::int64_t start = selection_.start_time->time_since_epoch().count();
  // The empty file that a pull begins with bears the time of the pull.
  FileHead head = *head_;
  for (std::size_t at = first_ + 1; at < files_.size() && head.content == FileHead::Content::nothing; ++at) {
    const std::uint32_t earliest = head.time;
    head = FileHead::read_or_skip(left_to_reader, *files_[at], keyring_).value_or(head);
    head.time = std::min(head.time, earliest);
  }
  if (start >= time_of_beginning(head)) return std::nullopt;
  if (!absent.empty()) {
    // Within the second of the first transaction, there may or may not have been others.
    const bool same_second = head.first_time && start == *head.first_time && start >= head.time;
    return late_start(same_second ? Certainty::possible : Certainty::certain, {}, absent);
  }
  if (first_ > oldest_present(files_) || !head.previous.value_or(GtidSet{}).empty() || start == head.first_time) {
    return std::nullopt;
  }
  return late_start(Certainty::possible, cat("the start time lies before the logs, which begin at ",
                                             local_time(std::min(head.time, head.first_time.value_or(head.time))),
                                             " with ", files_[first_]->name));
}

std::optional<Break> Coverage::judge_stop_position() const {
  if (!selection_.stop) return std::nullopt;
  const StoredFile& last = **std::ranges::find(files_, selection_.stop->file, &StoredFile::name);
  const auto size = tolerate(Unreadable::missing | Unreadable::damaged, [&] { return inspect(last).plain_size; });
  if (!size || selection_.stop->offset <= *size) return std::nullopt;
  return Break{Kind::early_end, Certainty::certain,
               cat(last.name, " has no position ", selection_.stop->offset, ": it ends at ", *size)};
}

std::optional<Break> Coverage::judge_backup_against_stop(const ReadOutcome& outcome) const {
  const GtidSet& backup = selection_.exclude;
  if (outcome.covered_any || backup.empty() || selection_.include) return {};
  const auto past = [](std::string cause) { return Break{Kind::past_stop, Certainty::possible, std::move(cause)}; };
  const auto at_or_after_stop = [&](std::int64_t time) {
    return selection_.stop_time && time >= selection_.stop_time->time_since_epoch().count();
  };
  const bool has_stop = selection_.stop || selection_.stop_time;
  if (const auto end = has_stop ? BackupEnd::find(files_, backup, keyring_) : std::nullopt) {
    const auto stop =
        selection_.stop ? std::ranges::find(files_, selection_.stop->file, &StoredFile::name) : files_.end();
    const auto place = static_cast<std::size_t>(stop - files_.begin());
    if (at_or_after_stop(end->latest_time) ||
        (selection_.stop && std::pair(end->place, end->offset) > std::pair(place, selection_.stop->offset))) {
      return past(cat("the backup is already past the stop: the excluded GTIDs reach ", files_[end->place]->name, ':',
                      end->offset, ", of ", local_time(end->latest_time), "; restore an older backup"));
    }
  } else if (head_ && at_or_after_stop(time_of_beginning(*head_))) {
    return past("the stop lies before the logs begin, so the backup may already be past it");
  }
  const auto outruns = [&](const GtidRange& range) {
    return backup.next(range.uuid).number > outcome.known.next(range.uuid).number;
  };
  if (outcome.reached_stop || std::ranges::none_of(outcome.known.ranges(), outruns)) return std::nullopt;
  return past(cat("the backup is newer than the logs, ",
                  has_stop ? "and may already be past the stop" : "so they add nothing"));
}

void Coverage::collect_gtids() {
  const GtidSet& backup = selection_.exclude;
  overlaps_ = !head_->previous.value_or(GtidSet{}).intersection(backup).empty();
  for (std::size_t at = first_; at < files_.size() && !overlaps_; ++at) {
    const auto head = at == first_ ? head_ : FileHead::read_or_skip(left_to_reader, *files_[at], keyring_);
    if (!head) continue;
    collected_.add(head->previous.value_or(GtidSet{}));
    if (!head->first_gtid) continue;
    if (collected_.empty()) first_gtid_ = head->first_gtid;
    overlaps_ = collected_.empty() && backup.contains(*head->first_gtid);
    collected_.add(*head->first_gtid);
  }
  // The last file's GTIDs are in no previous-GTIDs event, and may include a UUID's lowest, so that file may need a
  // scan.
  const auto unexplained = [&](const GtidRange& range) {
    return collected_.of(range.uuid).empty() || !range.tag.empty();
  };
  if (overlaps_ ||
      (std::ranges::none_of(backup.ranges(), unexplained) && !hidden_start(collected_, Certainty::certain))) {
    return;
  }
  const auto scan =
      tolerate(left_to_reader, [&] { return FileScan::recall_or_run(LogFile::open(*files_.back(), keyring_)); });
  if (scan) collected_.add(scan->gtids);
}

/// Finds GTIDs between the backup's end and the logs' start that no previous-GTIDs event names.
/// Previous GTIDs leave out what a server had without logging it, so a UUID's numbers may begin above 1. A hole among
/// numbers that the logs know on both sides is the server's own.
std::optional<Break> Coverage::hidden_start(const GtidSet& known, Certainty certainty) const {
  const GtidSet& backup = selection_.exclude;
  GtidSet absent;
  for (const GtidRange& range : lowest_ranges(known)) {
    if (range.first == 1 || reaches(backup, range)) continue;
    GtidSet below;
    below.add_range({range.uuid, range.tag, 1, range.first - 1});
    const std::vector<GtidRange> had = below.intersection(backup).ranges();
    // A backup with holes shows that these numbers are not given out in order. A relay log begins wherever its
    // replica was.
    const bool opens_relay = head_->relay && first_gtid_ && first_gtid_->uuid == range.uuid;
    const bool sure = !overlaps_ && (had.size() == 1 || (had.empty() && opens_relay));
    if (sure != (certainty == Certainty::certain)) continue;
    absent.add_range({range.uuid, range.tag, had.empty() ? 1 : had.back().last + 1, range.first - 1});
  }
  if (absent.empty()) return std::nullopt;
  return late_start(certainty,
                    certainty == Certainty::certain
                        ? "their numbers begin after the backup's end, as a seeded server's or a replica's may"
                        : "either their server had those without logging them, or it never gave those numbers out",
                    absent);
}

bool Coverage::meets_backup(const GtidSet& known) const {
  const auto in_backup = [&](const GtidRange& range) { return !selection_.exclude.of(range.uuid).empty(); };
  return overlaps_ || std::ranges::any_of(known.ranges(), in_backup);
}

}  // namespace binvault::binlog::history

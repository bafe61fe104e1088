#include "binlog/read/branch.h"

#include <algorithm>

#include "base/backwards.h"
#include "base/cat.h"
#include "base/text.h"
#include "binlog/format/event_layout.h"
#include "binlog/scan/file_head.h"

namespace binvault::binlog {
namespace {

using history::Break;
using history::Fork;

std::string listed(const GtidSet& gtids) { return printable(gtids.to_string(), 4096); }

/// The last fork that abandoned any of these GTIDs, of which there must be one.
const Fork& fork_that_abandoned(const GtidSet& gtids, const history::Forks& forks) {
  const auto abandons = [&](const Fork& fork) { return !fork.abandoned.intersection(gtids).empty(); };
  return *std::find_if(forks.all().rbegin(), forks.all().rend(), abandons);
}

std::string where(const Fork& fork) { return cat("the fork at ", fork.file, " (", local_time(fork.time), ')'); }

/// Whether the excluded GTIDs are a server's, and not a few transactions that are to be passed over.
bool excludes_a_backup(const Selection& selection, const Fork& fork) {
  return (history::continues_backup(selection) || selection.after_backup) &&
         !selection.exclude.intersection(fork.kept).empty();
}

}  // namespace

Break has_abandoned(std::string_view holder, const GtidSet& gtids, const history::Forks& forks) {
  const Fork& fork = fork_that_abandoned(gtids, forks);
  return {.kind = Break::Kind::other_history,
          .cause = cat(holder, " has ", listed(gtids), ", which ", where(fork), " abandoned"),
          .hint = cat("the source went on without those transactions; begin again from a backup that lacks them, or "
                      "keep to the old history with --stop-position ",
                      fork.file, ':', first_event_offset)};
}

Branch::Branch(Catalog& catalog, Files files, std::size_t first, Selection& selection, History history)
    : all_(catalog.forks()), history_(history), abandoned_(selection.abandoned) {
  abandoned_ ? select_abandoned(catalog, files, selection) : select_history(catalog, files, first, selection);
  judge_unread(*files[first], selection);
}

bool Branch::stops_before(const Fork& fork, const Selection& selection) const {
  if (history_ == History::latest || abandoned_) return false;
  if (selection.stop_time && std::chrono::seconds(fork.time) >= selection.stop_time->time_since_epoch()) return true;
  if (!selection.stop) return false;
  return std::pair(LogName::parse(selection.stop->file), selection.stop->offset) <=
         std::pair(LogName::parse(fork.file), std::uint64_t{first_event_offset});
}

void Branch::select_history(Catalog& catalog, Files files, std::size_t first, Selection& selection) {
  const Fork* beyond = nullptr;
  for (const Fork& fork : all_->all()) {
    if (fork.follows(*files[first]) && stops_before(fork, selection)) {
      beyond = &fork;
      break;
    }
    taken_.add(fork);
  }
  if (beyond != nullptr) {
    passed_over_.add(*beyond);
    // The new source's first transactions may bear earlier times than the fork, so a stop time alone would not do.
    const bool reaches = !selection.stop || LogName::parse(selection.stop->file) >= LogName::parse(beyond->file);
    if (reaches && std::ranges::count(files, beyond->file, &StoredFile::name) > 0) {
      selection.stop = Position{beyond->file, first_event_offset};
    }
    if (history::continues_backup(selection) && excludes_a_backup(selection, *beyond) &&
        selection.exclude.contains(beyond->first)) {
      breaks_.push_back({.kind = Break::Kind::other_history,
                         .cause = cat("the backup is already past the stop: it has ", beyond->first.to_string(),
                                      ", from after ", where(*beyond)),
                         .hint = "restore an older backup"});
    }
  }

  GtidSet named = selection.exclude;
  named.add(selection.include.value_or(GtidSet{}));
  if (named.intersection(taken_.ever_abandoned()).empty()) return;
  // Abandoned transactions that the source later executed are part of the history again.
  GtidSet history = beyond != nullptr ? beyond->kept : catalog.gtids_of_history();
  if (beyond != nullptr) history.add(beyond->abandoned);
  if (auto found = judge_backup(selection, history)) breaks_.push_back(std::move(*found));
  const GtidSet asked = history::wanted_of(taken_.ever_abandoned().without(history), selection);
  if (!selection.include || asked.empty()) return;
  const Fork& fork = fork_that_abandoned(asked, taken_);
  breaks_.push_back({.kind = Break::Kind::other_history,
                     .cause = cat(where(fork), " abandoned ", listed(asked), ", so the history lacks them"),
                     .hint = cat("--abandoned reads them, and --stop-position ", fork.file, ':', first_event_offset,
                                 " reads the old history")});
  selection.include = selection.include->without(asked);
}

void Branch::select_abandoned(Catalog& catalog, Files files, Selection& selection) {
  const GtidSet wanted = history::wanted_of(catalog.abandoned(), selection);
  const bool by_name = selection.include.has_value();
  selection.include = wanted;
  for (const Fork& fork : all_->all()) {
    if (!fork.abandoned.intersection(wanted).empty()) passed_over_.add(fork);
  }
  if (wanted.empty() || by_name) return;

  const StoredFile& oldest = *files[history::oldest_present(files)];
  const auto head = FileHead::read_or_skip(history::left_to_reader, oldest, catalog.keyring());
  GtidSet before = head ? head->previous.value_or(GtidSet{}) : GtidSet{};
  GtidSet present;
  for (const Fork& fork : all_->all()) {
    if (!fork.follows(oldest)) continue;
    present.add(fork.abandoned.without(before));
    before = before.without(fork.abandoned);
  }
  selection.include = wanted.intersection(present);
  if (const GtidSet gone = wanted.without(present); !gone.empty() && !selection.start && !selection.start_time) {
    breaks_.push_back({Break::Kind::late_start, Break::Certainty::possible,
                       cat(listed(gone), " were abandoned too, but came before ", oldest.name, ", the oldest log")});
  }
}

void Branch::judge_unread(const StoredFile& first, const Selection& selection) {
  const auto& unread = all_->unread();
  if (!unread) return;
  const Fork fork{unread->file};
  const bool ahead = fork.follows(first);
  if (ahead && stops_before(fork, {.stop = selection.stop})) return;
  if (ahead && !selection.allow_gaps) {
    throw Error(unread->error.code(),
                cat("the history forks at ", fork.file,
                    ", and which transactions that abandons cannot be read: ", unread->error.what()),
                cat(unread->error.hint(), unread->error.hint().empty() ? "" : "; ", "a stop at ", fork.file, ':',
                    first_event_offset, " reads the old history"));
  }
  breaks_.push_back(
      {Break::Kind::other_history, Break::Certainty::possible,
       cat("the history has forked, and which transactions that abandoned cannot be read: ", unread->error.what())});
}

std::size_t Branch::first_place(Files files, const Selection& selection) const {
  for (const Fork& fork : backwards(taken_.all())) {
    if (!history::wanted_of(fork.kept, selection).empty()) continue;
    const auto found = std::ranges::find(files, fork.file, &StoredFile::name);
    if (found != files.end()) return static_cast<std::size_t>(found - files.begin());
  }
  return 0;
}

std::size_t Branch::end_place(Files files) const {
  for (const Fork& fork : passed_over_.all()) {
    const auto found = std::ranges::find(files, fork.file, &StoredFile::name);
    if (found != files.end() && found != files.begin()) return static_cast<std::size_t>(found - files.begin());
  }
  return files.size();
}

GtidSet Branch::hidden_in(const StoredFile& file) const { return taken_.abandoned_after(file); }

bool Branch::matters(Break& late_start, const StoredFile& first) const {
  if (late_start.gtids.empty()) return true;
  late_start.gtids = late_start.gtids.without(abandoned_ ? all_->abandoned_after(first) : hidden_in(first));
  return !late_start.gtids.empty();
}

std::optional<Break> Branch::update(Catalog& catalog, const Selection& selection,
                                    const std::function<GtidSet()>& passed) {
  const std::shared_ptr<const history::Forks> before = std::exchange(all_, catalog.forks());
  if (all_ == before) return std::nullopt;
  if (const auto& unread = all_->unread(); unread && !before->unread()) throw Error(unread->error);
  history::Forks added;
  for (const Fork& fork : all_->all()) {
    if (before->at(fork.file) == nullptr && !stops_before(fork, selection)) added.add(fork);
  }
  if (added.all().empty()) return std::nullopt;
  if (abandoned_) {
    return Break{Break::Kind::early_end, Break::Certainty::possible,
                 cat(where(added.all().front()), " came just now, so read the abandoned transactions again")};
  }
  for (const Fork& fork : added.all()) taken_.add(fork);
  GtidSet had = selection.include ? passed().intersection(*selection.include) : passed();
  if (history::continues_backup(selection)) had.add(selection.exclude);
  had = had.intersection(added.ever_abandoned());
  return had.empty() ? std::nullopt : std::optional(has_abandoned("the reader already", had, added));
}

std::optional<Break> Branch::judge_backup(const Selection& selection, const GtidSet& known) const {
  const GtidSet had = selection.exclude.intersection(taken_.ever_abandoned()).without(known);
  if (had.empty() || !excludes_a_backup(selection, fork_that_abandoned(had, taken_))) return std::nullopt;
  Break found = has_abandoned("the backup", had, taken_);
  // With a start or a list of GTIDs, the caller does not ask for the source's state.
  if (!history::continues_backup(selection)) found.certainty = Break::Certainty::possible;
  return found;
}

}  // namespace binvault::binlog

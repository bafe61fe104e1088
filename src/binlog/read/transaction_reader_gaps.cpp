// How a `TransactionReader` shows `history` the files that it reads, and which of the breaks matter to its selection.

#include "base/cat.h"
#include "binlog/history/manifest_checks.h"
#include "binlog/read/transaction_reader.h"

namespace binvault::binlog {

using history::Break;

/// Throws for a certain break, unless the reader is to go on past those, and otherwise warns.
void TransactionReader::meet(const Break& found) {
  // A caller that wants unfinished transactions wants every event, also those after a gap.
  const bool wants_all = unfinished_ == Unfinished::include && found.kind != Break::Kind::tampered;
  if (!found.certain() || selection_.allow_gaps || wants_all) return warn(found.message());
  fatal_break_ = found;
  throw found.to_error();
}

/// Takes every event that is read, given or not.
void TransactionReader::follow(const Event& event) {
  const Boundary boundary = cursor_.boundary();
  if (boundary == Boundary::begins || boundary == Boundary::inside) return;
  boundary == Boundary::outside || event.type() == EventType::incident ? follow_rare(event) : note_end(event);
}

/// The part of `follow` for events that can show a break. It is separate since even an empty `Break` is too costly to
/// build for each transaction.
void TransactionReader::follow_rare(const Event& event) {
  const std::uint64_t start = cursor_.offset() - event.bytes().size();
  std::optional<Break> found;
  if (event.type() == EventType::format_description) {
    // A relay log's own format description marks the start of the replica, not that of the source.
    restarted_ |= (event.flags() & Event::relay_flag) == 0 && FormatDescription::decode(event.bytes()).created != 0;
    if (start == first_event_offset) {
      follow_branch();
      found = enter_file();
    }
  }
  if (event.type() == EventType::incident && unfinished_ == Unfinished::include && !skipping_) {
    found = history::incident_at(file(), start, event);
  }
  note_end(event);
  if (found) meet(*found);
}

/// Updates the file's end state, for an event that ends a transaction or is outside any.
void TransactionReader::note_end(const Event& event) {
  FileEndState& end_state = chain_.end_state();
  if (cursor_.boundary() == Boundary::outside) {
    end_state.note_outside(event, relay_);
    if (relay_) relay_duplicates_.note_outside(event);
  } else {
    end_state.note_transaction(gtid());
    if (relay_) relay_duplicates_.note_end(event.next_position(), event.timestamp());
  }
  end_state.sound_end = cursor_.offset();
}

/// At a file's first event: learns of new forks, and of what they hide in this file.
void TransactionReader::follow_branch() {
  const auto found = route_.branch.update(*catalog_, route_.selection, [this] { return chain_.known(); });
  if (!selection_.abandoned) hidden_ = route_.branch.hidden_in(*cursor_.file());
  if (found) meet(*found);
}

/// At a file's first event: the break between it and its neighbours, if that touches the selection.
std::optional<Break> TransactionReader::enter_file() {
  const StoredFile& stored = *cursor_.file();
  const auto head = tolerate(Unreadable::damaged, [this] { return FileHead::read(cursor_.log_file()); });
  if (!head) {
    chain_.skip_link();  // The cursor is about to meet the damage.
    return std::nullopt;
  }
  relay_ = head->relay;
  std::optional<Break> found = chain_.enter(stored, *head, cursor_.lost());
  // A foreign file with a valid manifest shows only against its neighbours, and must be caught before any of it is
  // given. The chain checks the file before, except where the reader starts.
  if (!std::exchange(entered_any_, true)) {
    if (auto forged = history::judge_file_before(stored, *head, catalog_->keyring())) return forged;
  }
  if (auto forged = history::judge_file_after(stored, *head, cursor_.next_file(), catalog_->keyring())) return forged;
  if (!found || found->kind == Break::Kind::tampered) return found;
  const bool by_gtids = selection_.include || !selection_.exclude.empty();
  const bool before_start = selection_.start_time && head->first_time &&
                            *head->first_time < selection_.start_time->time_since_epoch().count();
  if (found->kind == Break::Kind::other_history ? before_start && !by_gtids
                                                : before_start || (found->gtids.empty() && backup_has(0))) {
    return std::nullopt;
  }
  if (auto weighed = history::weigh(*found, selection_)) return weighed;
  found->gtids = {};
  if (!selection_.include) harmless_gap_ = std::move(found);
  return std::nullopt;
}

bool TransactionReader::has_excluded(const IndexBlock& block) const {
  return !block.gtids.intersection(selection_.exclude).empty();
}

/// Whether seeking past the block, with none of it given, can hide no break.
bool TransactionReader::may_skip(const IndexBlock& block) const {
  return !(relay_ && relay_duplicates_.is_behind(block.first_position)) && !(gave_anonymous_ && has_excluded(block));
}

/// Seeks past the block, with the same effect as `follow` for each of its events.
void TransactionReader::skip(const IndexBlock& block) {
  FileEndState& end_state = chain_.end_state();
  end_state.gtids.add(block.gtids);
  end_state.anonymous |= block.anonymous;
  end_state.ends_anonymous = block.ends_anonymous;
  end_state.closed = false;
  end_state.sound_end = block.end;
  if (relay_) relay_duplicates_.note_end(block.last_position, block.latest_end);
  cursor_.skip(block);
}

/// Whether the relay log had the transaction that begins with `first` before.
bool TransactionReader::is_relayed_again(const Event& first) {
  const RelayDuplicates::Verdict verdict = relay_duplicates_.judge(first);
  if (verdict == RelayDuplicates::Verdict::fresh) return false;
  // With GTIDs, a replica may go on from another source, which has other positions.
  if (gtid() ? chain_.known().contains(*gtid()) : verdict == RelayDuplicates::Verdict::repeat) return true;
  relay_duplicates_.forget();
  if (!gtid() && !selection_.start_time) {
    meet({Break::Kind::other_history, Break::Certainty::possible,
          cat("the source's positions go back in ", file(), ": it was reset, or the replica changed to another")});
  }
  return false;
}

/// Whether the restored backup already contains the anonymous transaction at `offset` of the current file.
/// `Selection::exclude` holds the backup's GTIDs, and the backup is taken to contain everything in the logs up to its
/// last GTID.
bool TransactionReader::backup_has(std::uint64_t offset) {
  if (selection_.exclude.empty()) return false;
  if (!backup_ends_) {
    const std::vector<FileRef> files = catalog_->files();
    const auto end = history::BackupEnd::find(files, selection_.exclude, catalog_->keyring());
    backup_ends_.emplace();
    for (std::size_t place = 0; end && place <= end->place; ++place) {
      (*backup_ends_)[files[place]->name] = place == end->place ? end->offset : Scanner::no_limit;
    }
  }
  const auto found = backup_ends_->find(file());
  return found != backup_ends_->end() && offset < found->second;
}

void TransactionReader::check_gaps_at_selected() {
  gave_anonymous_ |= !gtid();
  if (!harmless_gap_) return;
  const std::optional<Break> gap = std::exchange(harmless_gap_, std::nullopt);
  if (!gtid()) meet(*gap);
}

void TransactionReader::check_gaps_at_excluded() {
  harmless_gap_.reset();
  if (!std::exchange(gave_anonymous_, false)) return;
  meet({Break::Kind::past_stop, Break::Certainty::possible,
        cat("transactions without a GTID were taken from before the excluded ", gtid()->to_string(),
            "; if the backup has that one, it has them too")});
}

}  // namespace binvault::binlog

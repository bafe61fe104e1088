// Which transactions a `TransactionReader` gives.

#include <algorithm>

#include "base/cat.h"
#include "binlog/format/control_events.h"
#include "binlog/read/transaction_reader.h"

namespace binvault::binlog {

void TransactionReader::skip_to(std::uint64_t offset) {
  while (cursor_.offset() < offset) {
    const IndexBlock* block = cursor_.block();
    if (block != nullptr && block->end <= offset && may_skip(*block)) {
      skip(*block);
    } else {
      follow(cursor_.next_before(offset));
    }
  }
}

/// Seeks past the index blocks in which nothing is to be given, and leaves the reader as if it had read them.
void TransactionReader::skip_unwanted_blocks() {
  while (const IndexBlock* block = cursor_.block()) {
    if (stop_.reached(file(), block->end - 1) || stop_.reached_at(block->latest) || !may_skip(*block)) return;
    if (!selects_none_of(*block)) {
      if (!has_only_other_tables(*block)) return;
      filtered_.add(history::wanted_of(block->gtids.without(hidden_), selection_));
      filtered_any_ = true;
      harmless_gap_.reset();
    }
    if (harmless_gap_ && has_excluded(*block)) harmless_gap_.reset();
    note_left_out();
    skip(*block);
  }
}

/// `is_selected` for a whole index block. False where the index cannot tell, and then the block is read.
bool TransactionReader::selects_none_of(const IndexBlock& block) {
  if (selection_.start_time) return !at_or_after(block.latest, selection_.start_time);
  return history::wanted_of(block.gtids.without(hidden_), selection_).empty() &&
         (!block.anonymous || selection_.include || backup_has(block.end - 1));
}

/// The table filter for a whole index block. A start time, and transactions without a GTID, need the events.
bool TransactionReader::has_only_other_tables(const IndexBlock& block) {
  if (!table_filter_ || !block.tables || block.anonymous || selection_.start_time) return false;
  return std::ranges::none_of(*block.tables, [this](std::uint32_t place) {
    const TableName& name = cursor_.tables()[place];
    return table_filter_->tables().admit(name.database + '.' + name.table);
  });
}

/// Handles the event that ends or interrupts the transaction being given.
const Event* TransactionReader::leave_chosen(const Event* event) {
  if (event == nullptr) return nullptr;
  follow(*event);
  if (cursor_.boundary() == Boundary::ends) return event;
  undecided_ = event;
  return next_judged();
}

const Event* TransactionReader::next_judged() {
  if (fatal_break_) throw fatal_break_->to_error();
  while (!finished_) {
    const Event* event = undecided_;
    if (event == nullptr) {
      if (has_filter(selection_)) skip_unwanted_blocks();
      // Checked before the read, since what lies past the stop may be damaged or missing.
      finished_ = stop_.reached(file(), cursor_.offset());
      if (finished_) offset_ = cursor_.offset();
      if (finished_ || (event = step()) == nullptr) break;
      follow(*event);
    }
    undecided_ = event;
    const Verdict verdict = judge(*event);
    if (verdict == Verdict::not_yet) break;
    undecided_ = nullptr;
    in_chosen_ = verdict == Verdict::give && cursor_.boundary() == Boundary::begins && !selection_.stop;
    if (verdict == Verdict::give) return event;
    finished_ = verdict == Verdict::stop;
    if (while_skipping_ && (skipped_ += event->bytes().size()) >= 1U << 20) {
      skipped_ = 0;
      while_skipping_();
    }
  }
  return nullptr;
}

TransactionReader::Verdict TransactionReader::judge(const Event& event) {
  const Boundary boundary = cursor_.boundary();
  if (boundary == Boundary::inside || boundary == Boundary::ends) return skipping_ ? Verdict::skip : Verdict::give;
  if (stop_.reached(file(), offset_)) return Verdict::stop;
  if (boundary != Boundary::outside) {
    const Verdict verdict = judge_transaction(event);
    skipping_ = verdict == Verdict::skip;
    return verdict;
  }
  if (offset_ == first_event_offset) lookahead_.release();
  // A relay log may begin with the rest of a transaction whose start is in no file.
  const bool orphan = cursor_.relay() && !is_control_event(event.type());
  // A file's own events bear the time of its writer, not of its transactions, so they start and stop nothing.
  const bool too_early = selection_.start_time && !at_or_after(event.timestamp(), selection_.start_time);
  const bool hidden = too_early || stop_.reached(event);
  return hidden || (orphan && unfinished_ == Unfinished::skip) ? Verdict::skip : Verdict::give;
}

TransactionReader::Verdict TransactionReader::judge_transaction(const Event& first) {
  // An abandoned transaction is no part of the history, so its time neither starts nor stops a selection.
  const bool hidden = !hidden_.empty() && gtid() && hidden_.contains(*gtid());
  if (!hidden && stop_.reached(first)) return Verdict::stop;
  if (hidden || !is_selected(first)) {
    note_left_out();
    return Verdict::skip;
  }
  if (filters_tables() && !lookahead_.under_way()) table_filter_->begin(first);
  const Verdict verdict = judge_ending();
  if (verdict != Verdict::give) return verdict;
  if (!began_anonymous_) began_anonymous_ = !gtid();
  check_gaps_at_selected();  // Before the table filter, since a missing transaction may be of any table.
  if (selection_.abandoned) hidden_.add(*gtid());  // Give each GTID once, even if it was stored and abandoned twice.
  if (filters_tables() && !table_filter_->holds()) {
    leave_out_for_tables();
    return Verdict::skip;
  }
  gave_any_ = true;
  return verdict;
}

void TransactionReader::note_left_out() {
  if (!began_anonymous_) began_anonymous_ = false;
  restarted_ &= gave_any_;  // A restart before the first given transaction concerns nobody.
}

void TransactionReader::leave_out_for_tables() {
  constexpr std::uint64_t most_named = 10;
  if (gtid()) filtered_.add(*gtid());
  filtered_any_ = true;
  note_left_out();
  if (table_filter_->statement().empty() || filtered_statements_++ > most_named) return;
  warn(filtered_statements_ > most_named
           ? "leaving out more such statements, without naming them"
           : cat("leaving out ", gtid() ? gtid()->to_string() : cat(file(), ':', offset_),
                 ", which has no rows, but may change such a table: ", table_filter_->statement()));
}

/// Every rule that picks a transaction by its GTID, its time or its place in the log. `selects_none_of` must agree.
bool TransactionReader::is_selected(const Event& first) {
  if (at_or_after(first.timestamp(), selection_.start_time)) selection_.start_time.reset();
  if (relay_ && unfinished_ == Unfinished::skip && cursor_.relay() && is_relayed_again(first)) return false;
  if (!gtid()) return !selection_.start_time && !selection_.include && !backup_has(offset_);
  if (selection_.exclude.contains(*gtid())) {
    check_gaps_at_excluded();
    return false;
  }
  return !selection_.start_time && (!selection_.include || selection_.include->contains(*gtid()));
}

/// Decides on a selected transaction by how it ends: one that is unfinished, or that the stop cuts, is not given.
TransactionReader::Verdict TransactionReader::judge_ending() {
  const bool must_end = unfinished_ == Unfinished::skip;
  const bool must_see_end =
      must_end && (options_.check_ahead ||
                   (cursor_.may_be_unfinished() && !(options_.only_tallies && cursor_.manifest_shows_whole())));
  if (cursor_.boundary() == Boundary::whole || !(filters_tables() || stop_.exists() || must_see_end))
    return Verdict::give;
  using Ending = Lookahead::Ending;
  Ending ending = Ending::unknown;
  try {
    ending = lookahead_.find_end(cursor_, stop_, filters_tables() ? &*table_filter_ : nullptr);
  } catch (const Error& error) {
    // If this is not thrown here, the reader's own cursor meets the same error when it gets there.
    const bool passable = error.code() == ErrorCode::damaged || error.code() == ErrorCode::not_found;
    if (must_end && !(selection_.allow_gaps && passable)) throw;
    if (must_end) ending = Ending::never;
    lookahead_.release();
  }
  if (ending == Ending::whole) return Verdict::give;
  if (ending == Ending::past_stop) return Verdict::stop;
  if (must_end) return ending == Ending::never ? Verdict::skip : Verdict::not_yet;
  if (ending == Ending::unknown) lookahead_.release();
  return Verdict::give;
}

}  // namespace binvault::binlog

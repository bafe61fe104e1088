#include "binlog/read/selector.h"

#include <algorithm>

#include "base/cat.h"
#include "binlog/format/control_events.h"
#include "binvault/diagnostics.h"

namespace binvault::binlog {
namespace {

Selector::Plan with_default_warn(Selector::Plan plan) {
  if (!plan.warn) plan.warn = [](const std::string& message) { report(Severity::warning, message); };
  return plan;
}

Cursor::DamageHandler damage_handler(const Selector::Plan& plan) {
  if (!plan.selection.allow_gaps) return {};
  return [warn = plan.warn](const Error& error) { warn(error.what()); };
}

/// Whether some transactions may be left out before the stop.
bool filters(const Selection& selection) {
  return selection.start_time || selection.include || !selection.exclude.empty() || !selection.tables.empty();
}

Cursor::ReadMode gait_for(const Selector::Plan& plan) {
  return filters(plan.selection) ? Cursor::ReadMode::seeking : Cursor::ReadMode::every_event;
}

}  // namespace

Selector::Selector(std::shared_ptr<Catalog> catalog, Plan plan)
    : catalog_(std::move(catalog)),
      plan_(with_default_warn(std::move(plan))),
      stop_(plan_.selection, *catalog_),
      cursor_(*catalog_, std::exchange(plan_.file, {}), gait_for(plan_), damage_handler(plan_)),
      lookahead_(*catalog_),
      gap_detector_(
          plan_.selection, [this] { return catalog_->files(); }, catalog_->keyring()) {
  if (!plan_.selection.tables.empty()) sieve_.emplace(plan_.selection.tables);
  skip_to(plan_.offset);
  offset_ = cursor_.offset();
  restarted_ = false;
}

void Selector::skip_to(std::uint64_t offset) {
  while (cursor_.offset() < offset) {
    const IndexBlock* stretch = cursor_.stretch();
    if (stretch != nullptr && stretch->end <= offset && gap_detector_.may_pass(*stretch)) {
      gap_detector_.note(*stretch);
      cursor_.pass(*stretch);
    } else {
      follow(cursor_.next_before(offset));
    }
  }
}

/// Leaves all as reading them would.
void Selector::pass_unwanted_stretches() {
  while (const IndexBlock* stretch = cursor_.stretch()) {
    if (stop_.reached(cursor_.file()->name, stretch->end - 1) || stop_.reached_at(stretch->latest) ||
        !gap_detector_.may_pass(*stretch)) {
      return;
    }
    if (!wants_none_of(*stretch)) {
      if (!has_only_other_tables(*stretch)) return;
      sifted_.add(history::wanted_of(stretch->gtids, plan_.selection));
      sifted_any_ = true;
      gap_detector_.give_with_gtid();
    }
    gap_detector_.leave_out(*stretch);
    gap_detector_.note(*stretch);
    if (!began_anonymous_) began_anonymous_ = false;
    restarted_ &= gave_any_;
    cursor_.pass(*stretch);
  }
}

/// `is_selected` for many at once. It may say no where it cannot tell.
bool Selector::wants_none_of(const IndexBlock& stretch) {
  const Selection& selection = plan_.selection;
  if (selection.start_time) return !at_or_after(stretch.latest, selection.start_time);
  return history::wanted_of(stretch.gtids, selection).empty() &&
         (!stretch.anonymous || selection.include || gap_detector_.backup_has(cursor_.file()->name, stretch.end - 1));
}

/// The sieve for many at once. A start time and transactions without a GTID must be judged one by one.
bool Selector::has_only_other_tables(const IndexBlock& stretch) {
  if (!sieve_ || !stretch.tables || stretch.anonymous || plan_.selection.start_time) return false;
  return std::ranges::none_of(*stretch.tables, [this](std::uint32_t place) {
    const TableName& name = cursor_.tables()[place];
    return sieve_->tables().admit(name.database + '.' + name.table);
  });
}

void Selector::meet(const history::Break& found) {
  // Whoever wants to see all that there is, wants to see what follows a gap too.
  const bool wants_all = plan_.unfinished == Unfinished::include && found.kind != history::Break::Kind::tampered;
  if (!found.certain() || plan_.selection.allow_gaps || wants_all) return plan_.warn(found.message());
  fatal_break_ = found;
  throw found.to_error();
}

void Selector::follow(const Event& event) {
  const Boundary boundary = cursor_.boundary();
  if (boundary == Boundary::begins || boundary == Boundary::inside) return;
  // Before the break below is made, which is too costly for every transaction.
  if (boundary != Boundary::outside && event.type() != EventType::incident) {
    return gap_detector_.note(event, boundary, cursor_.tracker().gtid(), cursor_.offset());
  }
  const std::uint64_t start = cursor_.offset() - event.bytes().size();
  std::optional<history::Break> found;
  if (event.type() == EventType::format_description) {
    // A relay log's own marks the start of the replica, not that of the source.
    restarted_ |= (event.flags() & Event::relay_flag) == 0 && FormatDescription::decode(event.bytes()).created != 0;
    if (start == first_event_offset)
      found = gap_detector_.enter(*cursor_.file(), cursor_.log_file(), cursor_.lost(), cursor_.next_file());
  }
  if (event.type() == EventType::incident && plan_.unfinished == Unfinished::include && !skipping_) {
    found = history::incident_at(cursor_.file()->name, start, event);
  }
  gap_detector_.note(event, boundary, cursor_.tracker().gtid(), cursor_.offset());
  if (found) meet(*found);
}

const Event* Selector::next_after_inside(const Event* event) {
  if (event == nullptr) return nullptr;
  follow(*event);
  if (cursor_.boundary() == Boundary::ends) return event;
  undecided_ = event;
  return next_judged();
}

const Event* Selector::next_judged() {
  if (fatal_break_) throw fatal_break_->to_error();
  while (!finished_) {
    const Event* event = undecided_;
    if (event == nullptr) {
      if (filters(plan_.selection)) pass_unwanted_stretches();
      // Checked before the read, since what lies past the stop may be damaged or missing.
      finished_ = stop_.reached(cursor_.file()->name, cursor_.offset());
      if (finished_) offset_ = cursor_.offset();
      if (finished_ || (event = advance()) == nullptr) break;
      follow(*event);
    }
    undecided_ = event;
    const Verdict verdict = judge(*event);
    if (verdict == Verdict::not_yet) break;
    undecided_ = nullptr;
    in_chosen_ = verdict == Verdict::give && cursor_.boundary() == Boundary::begins && !plan_.selection.stop;
    if (verdict == Verdict::give) return event;
    finished_ = verdict == Verdict::stop;
    if (while_skipping_ && (skipped_ += event->bytes().size()) >= 1U << 20) {
      skipped_ = 0;
      while_skipping_();
    }
  }
  return nullptr;
}

Selector::Verdict Selector::judge(const Event& event) {
  const Boundary boundary = cursor_.boundary();
  if (boundary == Boundary::inside || boundary == Boundary::ends) return skipping_ ? Verdict::skip : Verdict::give;
  if (stop_.reached(cursor_.file()->name, offset_)) return Verdict::stop;
  if (boundary != Boundary::outside) {
    const Verdict verdict = judge_transaction(event);
    skipping_ = verdict == Verdict::skip;
    return verdict;
  }
  if (offset_ == first_event_offset) lookahead_.release();
  const Selection& selection = plan_.selection;
  const bool orphan = cursor_.relay() && !is_control_event(event.type());
  // A file's own events bear the time of its writer, not of its transactions, so they start and stop nothing.
  const bool too_early = selection.start_time && !at_or_after(event.timestamp(), selection.start_time);
  const bool hidden = too_early || stop_.reached(event);
  return hidden || (orphan && plan_.unfinished == Unfinished::skip) ? Verdict::skip : Verdict::give;
}

Selector::Verdict Selector::judge_transaction(const Event& first) {
  if (stop_.reached(first)) return Verdict::stop;
  const std::optional<Gtid>& gtid = cursor_.tracker().gtid();
  if (!is_selected(first)) {
    if (!began_anonymous_) began_anonymous_ = false;
    restarted_ &= gave_any_;
    return Verdict::skip;
  }
  if (sieve_ && !lookahead_.under_way()) sieve_->begin(first);
  const Verdict verdict = judge_ending();
  if (verdict != Verdict::give) return verdict;
  if (!began_anonymous_) began_anonymous_ = !gtid;
  // The history must be as whole as for all tables, since what is missing may be of any.
  if (const auto found = gap_detector_.give(gtid)) meet(*found);
  if (sieve_ && !sieve_->holds()) {
    sift_out(gtid);
    return Verdict::skip;
  }
  gave_any_ = true;
  return verdict;
}

void Selector::sift_out(const std::optional<Gtid>& gtid) {
  constexpr std::uint64_t most_named = 10;
  if (gtid) sifted_.add(*gtid);
  sifted_any_ = true;
  restarted_ &= gave_any_;
  if (sieve_->statement().empty() || sifted_statements_++ > most_named) return;
  plan_.warn(sifted_statements_ > most_named
                 ? "leaving out more such statements, without naming them"
                 : cat("leaving out ", gtid ? gtid->to_string() : cat(cursor_.file()->name, ':', offset_),
                       ", which has no rows, but may change such a table: ", sieve_->statement()));
}

bool Selector::is_selected(const Event& first) {
  Selection& selection = plan_.selection;
  if (at_or_after(first.timestamp(), selection.start_time)) selection.start_time.reset();
  const std::optional<Gtid>& gtid = cursor_.tracker().gtid();
  if (plan_.unfinished == Unfinished::skip && cursor_.relay()) {
    std::optional<history::Break> found;
    if (gap_detector_.is_repeat(first, gtid, cursor_.file()->name, found)) return false;
    if (found && !selection.start_time) meet(*found);
  }
  if (!gtid)
    return !selection.start_time && !selection.include && !gap_detector_.backup_has(cursor_.file()->name, offset_);
  if (selection.exclude.contains(*gtid)) {
    if (const auto found = gap_detector_.leave_out(*gtid)) meet(*found);
    return false;
  }
  return !selection.start_time && (!selection.include || selection.include->contains(*gtid));
}

bool Selector::must_see_end() const {
  return plan_.check_ahead || (cursor_.may_be_unfinished() && !(plan_.only_tallies && cursor_.is_attested_whole()));
}

/// For a transaction that is selected, by how it ends.
Selector::Verdict Selector::judge_ending() {
  const bool must_end = plan_.unfinished == Unfinished::skip;
  if (cursor_.boundary() == Boundary::whole || !(sieve_ || stop_.exists() || (must_end && must_see_end()))) {
    return Verdict::give;
  }
  using Ending = Lookahead::Ending;
  Ending ending = Ending::unknown;
  try {
    ending = lookahead_.find_end(cursor_, stop_, sieve_ ? &*sieve_ : nullptr);
  } catch (const Error& error) {
    // Unless it must stop here, the cursor goes on, and meets the same error.
    const bool passable = error.code() == ErrorCode::damaged || error.code() == ErrorCode::not_found;
    if (must_end && !(plan_.selection.allow_gaps && passable)) throw;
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

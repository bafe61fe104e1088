#include "binlog/events/control.h"
#include "binlog/read/reader_state.h"
#include "binvault/diagnostics.h"

namespace binvault {

using binlog::at_or_after;

Reader::State::State(std::shared_ptr<binlog::Catalog> catalog, Plan plan)
    : catalog_(std::move(catalog)),
      plan_(std::move(plan)),
      stop_(plan_.selection, *catalog_),
      cursor_(*catalog_, std::exchange(plan_.file, {})),
      lookahead_(*catalog_) {
  cursor_.skip_to(plan_.offset, [this](const Event& event) { continuity_.step(cursor_, event, plan_.selection); });
  offset_ = cursor_.offset();
}

const Event* Reader::State::next() {
  if (!in_chosen_) return next_judged();
  // Most events are further parts of a transaction that was chosen already, and need no more thought.
  in_chosen_ = false;
  const Event* event = cursor_.next();
  offset_ = cursor_.offset() - (event != nullptr ? event->bytes().size() : 0);
  if (event == nullptr) return nullptr;
  in_chosen_ = cursor_.boundary() == Boundary::inside;
  if (in_chosen_) return event;
  check_continuity(*event);
  if (cursor_.boundary() == Boundary::ends) return event;
  undecided_ = event;
  return next_judged();
}

void Reader::State::check_continuity(const Event& event) {
  try {
    continuity_.step(cursor_, event, plan_.selection);
  } catch (const Error& error) {
    // Whoever wants to see all that there is, wants to see what follows a gap too.
    if (plan_.unfinished == Unfinished::include) return report(Severity::warning, error.what());
    gap_ = error;
    throw;
  }
}

const Event* Reader::State::next_judged() {
  if (gap_) throw Error(*gap_);
  while (!finished_) {
    const Event* event = undecided_;
    if (event == nullptr) {
      // Checked before the read, since what lies past the stop may be damaged or missing.
      finished_ = stop_.reached(cursor_.file()->name, cursor_.offset());
      event = finished_ ? nullptr : cursor_.next();
      offset_ = cursor_.offset() - (event != nullptr ? event->bytes().size() : 0);
      if (event == nullptr) break;
      check_continuity(*event);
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

Reader::State::Verdict Reader::State::judge(const Event& event) {
  const Boundary boundary = cursor_.boundary();
  if (boundary == Boundary::inside || boundary == Boundary::ends) return skipping_ ? Verdict::skip : Verdict::give;
  if (stop_.reached(cursor_.file()->name, offset_)) return Verdict::stop;
  if (boundary != Boundary::outside) {
    const Verdict verdict = judge_transaction(event);
    skipping_ = verdict == Verdict::skip;
    return verdict;
  }
  if (offset_ == binlog::first_event_offset) lookahead_.release();
  const Selection& selection = plan_.selection;
  const bool orphan = cursor_.relay() && !binlog::is_control_event(event.type());
  // A file's own events bear the time of its writer, not of its transactions, so they start and stop nothing.
  const bool too_early = selection.start_time && !at_or_after(event, selection.start_time);
  const bool hidden = too_early || stop_.reached(event);
  return hidden || (orphan && plan_.unfinished == Unfinished::skip) ? Verdict::skip : Verdict::give;
}

Reader::State::Verdict Reader::State::judge_transaction(const Event& first) {
  Selection& selection = plan_.selection;
  if (stop_.reached(first)) return Verdict::stop;
  if (at_or_after(first, selection.start_time)) selection.start_time.reset();
  const std::optional<Gtid>& gtid = cursor_.tracker().gtid();
  const bool included = !selection.include || (gtid && selection.include->contains(*gtid));
  if (selection.start_time || !included || (gtid && selection.exclude.contains(*gtid))) return Verdict::skip;

  const bool must_end = plan_.unfinished == Unfinished::skip;
  if (cursor_.boundary() == Boundary::whole ||
      !(stop_.exists() || (must_end && (plan_.check_ahead || cursor_.may_be_unfinished())))) {
    return Verdict::give;
  }
  using Ending = binlog::Lookahead::Ending;
  Ending ending = Ending::unknown;
  try {
    ending = lookahead_.find_end(cursor_, stop_);
  } catch (const Error&) {
    if (must_end) throw;  // Otherwise the cursor gives what is sound, and then meets the same error.
  }
  if (ending == Ending::whole) return Verdict::give;
  if (ending == Ending::past_stop) return Verdict::stop;
  if (must_end) return ending == Ending::never ? Verdict::skip : Verdict::not_yet;
  if (ending == Ending::unknown) lookahead_.release();
  return Verdict::give;
}

Reader::Reader(std::unique_ptr<State> state) : state_(std::move(state)) {}
Reader::Reader(Reader&&) noexcept = default;
Reader& Reader::operator=(Reader&&) noexcept = default;
Reader::~Reader() = default;

const Event* Reader::next() { return state_->next(); }

bool Reader::wait(std::chrono::milliseconds timeout, const std::stop_token& stop) {
  return state_->catalog_->wait(state_->changes_seen_, timeout, stop);
}

void Reader::while_skipping(std::function<void()> action) { state_->while_skipping_ = std::move(action); }

bool Reader::finished() const noexcept { return state_->finished_; }
const std::string& Reader::file() const noexcept { return state_->cursor_.file()->name; }
std::uint64_t Reader::offset() const noexcept { return state_->offset_; }
Event Reader::format_description() const { return state_->cursor_.format_description(); }
Boundary Reader::boundary() const noexcept { return state_->cursor_.boundary(); }
const std::optional<Gtid>& Reader::gtid() const noexcept { return state_->cursor_.tracker().gtid(); }

}  // namespace binvault

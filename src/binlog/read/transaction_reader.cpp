// How a `TransactionReader` starts, counts what it gives, and judges whether that is the whole result.

#include "binlog/read/transaction_reader.h"

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "binlog/scan/file_scan.h"
#include "binvault/diagnostics.h"

namespace binvault::binlog {
namespace {

constexpr std::uint64_t progress_step = 1U << 20;

void report_warning(const std::string& message) { report(Severity::warning, message); }

}  // namespace

void Warnings::add(const std::string& message) {
  if (std::ranges::count(messages_, message) == 0) report_warning(messages_.emplace_back(message));
}

TransactionReader::TransactionReader(const LogView& logs, const Selection& selection, const Options& options)
    : TransactionReader(Catalog::of(logs), Route::plan(*Catalog::of(logs), selection, options.history),
                        Unfinished::skip, options, true) {
  for (const FileRef& each : route_.files()) meter_.expect(*each);
  while_skipping_ = [this] { meter_.advance(progress_step); };
}

TransactionReader::TransactionReader(std::shared_ptr<Catalog> catalog, Route route, Unfinished unfinished,
                                     bool check_ahead)
    : TransactionReader(std::move(catalog), std::move(route), unfinished,
                        {.warn = report_warning, .check_ahead = check_ahead}, false) {
  route_.all.clear();
}

TransactionReader::TransactionReader(std::shared_ptr<Catalog> catalog, Route route, Unfinished unfinished,
                                     Options options, bool judges_result)
    : catalog_(std::move(catalog)),
      route_(std::move(route)),
      selection_(route_.selection),
      options_(std::move(options)),
      unfinished_(unfinished),
      coverage_(judges_result ? std::optional(check_coverage()) : std::nullopt),
      stop_(route_),
      cursor_(*catalog_, route_.all[route_.first],
              has_filter(selection_) ? Cursor::ReadMode::seeking : Cursor::ReadMode::every_event,
              selection_.allow_gaps ? [this](const Error& error) { warn(error.what()); } : Cursor::DamageHandler()),
      lookahead_(*catalog_),
      meter_(options_.progress) {
  if (!selection_.tables.empty()) table_filter_.emplace(selection_.tables);
  for (const history::Break& found : route_.branch.breaks()) meet(found);
  skip_to(route_.offset);
  announce_abandoned();
  offset_ = cursor_.offset();
  restarted_ = false;
}

history::Coverage TransactionReader::check_coverage() const {
  history::Coverage coverage(route_.all, route_.first, route_.selection, catalog_->keyring());
  for (history::Break& found : coverage.before_reading()) {
    if (!route_.branch.matters(found, *route_.all[route_.first])) continue;
    if (found.certain() && !selection_.allow_gaps) throw found.to_error();
    warn(found.message());
  }
  return coverage;
}

/// Reports the abandoned transactions that will be left out. A reader that drops its warnings is only a trial run, and
/// reports nothing.
void TransactionReader::announce_abandoned() const {
  GtidSet ahead = history::wanted_of(route_.branch.hidden_in(*cursor_.file()), selection_);
  if (ahead.empty() || !options_.warn) return;
  const auto head = tolerate(Unreadable::damaged, [this] { return FileHead::read(cursor_.log_file()); });
  ahead = ahead.without(chain_.known()).without(head ? head->previous.value_or(GtidSet{}) : GtidSet{});
  if (ahead.empty()) return;
  if (selection_.on_abandoned) return selection_.on_abandoned(ahead);
  const Logger::Scope scope(catalog_->logger());
  report(Severity::info, cat("leaving out the abandoned transactions ", printable(ahead.to_string(), 4096)));
}

void TransactionReader::warn(const std::string& message) const {
  const Logger::Scope scope(catalog_->logger());
  if (options_.warn) options_.warn(message);
}

bool TransactionReader::looks_whole() const {
  return history::looks_whole(route_.files(), catalog_->keyring(), catalog_->assurance());
}

std::string TransactionReader::name() const {
  return gtid() ? gtid()->to_string() : cat(start_.file, ':', start_.offset);
}

const Event* TransactionReader::next() {
  const Event* event = next_in_transaction();
  if (event != nullptr) {
    count(*event);
  } else {
    judge_result();
    meter_.finish();
  }
  return event;
}

const Event* TransactionReader::next_in_transaction() try {
  while (const Event* event = next_event()) {
    if (event->type() == EventType::incident) {
      // An incident is a transaction of its own, and a server that replays one stops.
      open_ = false;
      meet(history::incident_at(file(), offset_, *event));
    } else if (cursor_.boundary() != Boundary::outside) {
      return event;
    }
  }
  return nullptr;
} catch (const Error& error) {
  if (!has_all_included()) give_up(error);
  return nullptr;
}

void TransactionReader::count(const Event& event) {
  const Boundary boundary = cursor_.boundary();
  if (boundary == Boundary::begins || boundary == Boundary::whole) {
    if (start_.file != file()) start_.file = file();
    start_.offset = offset_;
    start_time_ = event.timestamp();
    events_ = 0;
  } else if (!open_) {
    throw Error(ErrorCode::invalid_argument, cat("position ", offset_, " of ", file(), " is inside a transaction"),
                "start at a GTID event or a BEGIN; `binvault events` shows them");
  }
  ++events_;
  if ((unmetered_ += event.bytes().size()) >= progress_step) meter_.advance(std::exchange(unmetered_, 0));
  open_ = boundary == Boundary::begins || boundary == Boundary::inside;
  if (open_) return;
  ++done_.transactions;
  widen_span(done_.first_time, done_.last_time, start_time_);
  if (gtid()) done_.gtids.add(*gtid());
  if (end_.file != file()) end_.file = file();
  end_.offset = offset_ + event.bytes().size();
}

history::ReadOutcome TransactionReader::outcome() const {
  GtidSet covered = filtered_;
  covered.add(done_.gtids);
  return {.covered = std::move(covered),
          .covered_any = done_.transactions > 0 || filtered_any_,
          .began_anonymous = began_anonymous_.value_or(false),
          .reached_stop = finished_,
          .last_file = file()};
}

/// True once every requested GTID has been read, so that damage further on cannot affect the result. A second history
/// still can: it reuses those GTIDs.
bool TransactionReader::has_all_included() const {
  using enum history::Break::Kind;
  if (!selection_.include || open_) return false;
  if (fatal_break_ && (fatal_break_->kind == other_history || fatal_break_->kind == tampered)) return false;
  const history::ReadOutcome read = outcome();
  return read.covered_any && read.covered.contains(selection_.include->without(selection_.exclude));
}

/// Throws `error`. If it came between transactions, the hint says how to take just those before it.
void TransactionReader::give_up(const Error& error) {
  if (open_ || done_.transactions == 0) throw Error(error);
  cut_short_ = true;
  throw Error(error.code(), error.what(),
              cat(error.hint(), error.hint().empty() ? "" : "; ", "to take just the ",
                  counted(done_.transactions, "transaction"), " before that",
                  done_.gtids.empty() ? "" : cat(" (", done_.gtids.to_string(), ')'), ", stop at ", end_.file, ':',
                  end_.offset));
}

void TransactionReader::judge_result() {
  history::ReadOutcome read = outcome();
  read.known = chain_.known();
  read.next_file = chain_.end_state().next_file;
  for (const history::Break& found : coverage_.value().after_reading(read)) {
    if (found.kind == history::Break::Kind::past_stop) overshoot_ = found;
    meet(found);
  }
  if (const auto found = route_.branch.judge_backup(route_.selection, read.known)) meet(*found);
  for (const history::Break& doubt : chain_.doubts()) {
    if (const auto found = history::weigh(doubt, route_.selection)) meet(*found);
  }
}

}  // namespace binvault::binlog

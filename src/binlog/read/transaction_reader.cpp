#include "binlog/read/transaction_reader.h"

#include <algorithm>

#include "base/cat.h"
#include "binlog/scan/file_scan.h"
#include "binvault/diagnostics.h"

namespace binvault::binlog {
namespace {

constexpr std::uint64_t progress_step = 1U << 20;

}  // namespace

void Warnings::add(const std::string& message) {
  if (std::ranges::count(messages_, message) == 0) report(Severity::warning, messages_.emplace_back(message));
}

TransactionReader::TransactionReader(const LogView& logs, const Selection& selection, const Options& options)
    : catalog_(Catalog::of(logs)),
      route_(Route::plan(*catalog_, selection)),
      warn_(options.warn ? options.warn : [](const std::string&) {}),
      coverage_(route_.all, route_.first, route_.selection, catalog_->keyring()),
      meter_(options.progress),
      reader_(catalog_, checked_plan(options)) {
  for (const FileRef& member : route_.files()) meter_.expect(*member);
  reader_.while_skipping([this] { meter_.advance(progress_step); });
}

Selector::Plan TransactionReader::checked_plan(const Options& options) {
  const Selection& selection = route_.selection;
  for (const history::Break& found : coverage_.before_reading()) {
    if (found.certain() && !selection.allow_gaps) throw found.to_error();
    warn_(found.message());
  }
  return {route_.files().front(),
          selection.start.value_or(Position{}).offset,
          selection,
          Unfinished::skip,
          options.check_ahead,
          warn_,
          options.only_tallies};
}

bool TransactionReader::looks_whole() const {
  return history::looks_whole(route_.files(), catalog_->keyring(), catalog_->assurance());
}

std::string TransactionReader::name() const {
  return gtid() ? gtid()->to_string() : cat(start_.file, ':', start_.offset);
}

const Event* TransactionReader::next() {
  const Event* event = advance();
  if (event != nullptr) {
    take(*event);
  } else {
    judge_result();
    meter_.finish();
  }
  return event;
}

const Event* TransactionReader::advance() try {
  while (const Event* event = reader_.next()) {
    if (event->type() == EventType::incident) {
      // An incident is a transaction of its own, and a server that replays one stops.
      open_ = false;
      reader_.meet(history::incident_at(file(), reader_.offset(), *event));
    } else if (reader_.cursor().boundary() != Boundary::outside) {
      return event;
    }
  }
  return nullptr;
} catch (const Error& error) {
  if (!has_all_included()) give_up(error);
  return nullptr;
}

void TransactionReader::take(const Event& event) {
  const Boundary boundary = reader_.cursor().boundary();
  if (boundary == Boundary::begins || boundary == Boundary::whole) {
    if (start_.file != file()) start_.file = file();
    start_.offset = reader_.offset();
    start_time_ = event.timestamp();
    events_ = 0;
  } else if (!open_) {
    throw Error(ErrorCode::invalid_argument,
                cat("position ", reader_.offset(), " of ", file(), " is inside a transaction"),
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
  end_.offset = reader_.offset() + event.bytes().size();
}

/// What it gave, and what it left out for its tables alone.
GtidSet TransactionReader::covered() const {
  GtidSet gtids = reader_.sifted();
  gtids.add(done_.gtids);
  return gtids;
}

/// Then later damage takes nothing away. Another history does: it has other transactions of the same GTIDs.
bool TransactionReader::has_all_included() const {
  using Kind = history::Break::Kind;
  const Selection& selection = route_.selection;
  const auto& found = reader_.fatal_break();
  return selection.include && !open_ && (done_.transactions > 0 || reader_.sifted_any()) &&
         covered().contains(selection.include->without(selection.exclude)) &&
         !(found && (found->kind == Kind::other_history || found->kind == Kind::tampered));
}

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
  history::Chain& chain = reader_.chain();
  const history::Passage passage{chain.known(),
                                 covered(),
                                 done_.transactions > 0 || reader_.sifted_any(),
                                 reader_.began_anonymous(),
                                 reader_.finished(),
                                 file(),
                                 chain.trail().next_file};
  for (const history::Break& found : coverage_.after_reading(passage)) {
    if (found.kind == history::Break::Kind::past_stop) overshoot_ = found;
    reader_.meet(found);
  }
  for (const history::Break& doubt : chain.doubts()) {
    if (const auto found = history::weigh(doubt, route_.selection)) reader_.meet(*found);
  }
}

}  // namespace binvault::binlog

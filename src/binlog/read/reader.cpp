// The public `Reader`, a thin face of `TransactionReader`.

#include "binlog/history/reach.h"
#include "binlog/read/transaction_reader.h"

namespace binvault {
namespace {

/// A position inside a file, or a set of GTIDs, continues an earlier reading. After a reset it would mean other events.
void check_not_reset(binlog::Catalog& catalog, const Position& start, const GtidSet& gtids) {
  if (start.offset <= binlog::first_event_offset && gtids.empty()) return;
  if (const auto reset = catalog.reset()) throw reset->to_error();
}

}  // namespace

class Reader::State : public binlog::TransactionReader {
 public:
  State(std::shared_ptr<binlog::Catalog> catalog, binlog::Route route, Unfinished unfinished, bool check_ahead)
      : TransactionReader(std::move(catalog), std::move(route), unfinished, check_ahead) {}
  std::uint64_t changes_seen = 0;  ///< For `Catalog::wait`.
};

Reader LogView::read_from(const Position& start, Unfinished unfinished) const {
  check_not_reset(*catalog_, start, {});
  return Reader(std::make_unique<Reader::State>(catalog_, binlog::Route::from(*catalog_, start), unfinished, false));
}

Reader LogView::read_after(const GtidSet& gtids) const {
  check_not_reset(*catalog_, {}, gtids);
  return Reader(
      std::make_unique<Reader::State>(catalog_, binlog::Route::after(*catalog_, gtids), Unfinished::skip, false));
}

std::optional<Error> LogView::shortfall(const Selection& selection) const {
  const auto found = binlog::history::judge_reach(catalog_->files(), selection, catalog_->keyring());
  return found ? std::optional(found->to_error()) : std::nullopt;
}

Reader LogView::read(const Selection& selection, Unfinished unfinished) const {
  if (const auto error = selection.require_stop ? shortfall(selection) : std::nullopt) throw Error(*error);
  check_not_reset(*catalog_, selection.start.value_or(Position{}), selection.exclude);
  return Reader(std::make_unique<Reader::State>(catalog_, binlog::Route::plan(*catalog_, selection), unfinished, true));
}

Reader::Reader(std::unique_ptr<State> state) : state_(std::move(state)) {}
Reader::Reader(Reader&&) noexcept = default;
Reader& Reader::operator=(Reader&&) noexcept = default;
Reader::~Reader() = default;

const Event* Reader::next() { return state_->next_event(); }
bool Reader::wait(std::chrono::milliseconds timeout, const std::stop_token& stop) {
  return state_->catalog_->wait(state_->changes_seen, timeout, stop);
}
void Reader::while_skipping(std::function<void()> action) { state_->while_skipping_ = std::move(action); }

bool Reader::finished() const noexcept { return state_->finished_; }
const std::string& Reader::file() const noexcept { return state_->file(); }
std::uint64_t Reader::offset() const noexcept { return state_->offset_; }
Event Reader::format_description() const { return state_->format_description(); }
Boundary Reader::boundary() const noexcept { return state_->cursor_.boundary(); }
const std::optional<Gtid>& Reader::gtid() const noexcept { return state_->gtid(); }

}  // namespace binvault

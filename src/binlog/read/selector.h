#pragma once

#include "binlog/history/gap_detector.h"
#include "binlog/read/lookahead.h"

namespace binvault::binlog {

/// A cursor, less the transactions that are unfinished or not selected. `Reader` says what its calls do.
class Selector {
 public:
  using Warn = std::function<void(const std::string&)>;

  struct Plan {
    FileRef file{};
    std::uint64_t offset = first_event_offset;
    Selection selection{};  ///< Its stop names a file.
    Unfinished unfinished = Unfinished::skip;
    bool check_ahead = false;   ///< Give no part of a transaction that is damaged further on.
    Warn warn{};                ///< By default, the diagnostic sink.
    bool only_tallies = false;  ///< The caller hands on nothing of a transaction before its end.
  };

  Selector(std::shared_ptr<Catalog> catalog, Plan plan);

  const Event* next() {
    if (!in_chosen_) return next_judged();
    // Most events are further parts of a transaction that was chosen already, and need no more thought.
    in_chosen_ = false;
    const Event* event = advance();
    in_chosen_ = event != nullptr && cursor_.boundary() == Boundary::inside;
    return in_chosen_ ? event : next_after_inside(event);
  }
  bool wait(std::chrono::milliseconds timeout, const std::stop_token& stop) {
    return catalog_->wait(changes_seen_, timeout, stop);
  }
  void while_skipping(std::function<void()> action) { while_skipping_ = std::move(action); }

  [[nodiscard]] const Cursor& cursor() const noexcept { return cursor_; }
  [[nodiscard]] std::uint64_t offset() const noexcept { return offset_; }
  [[nodiscard]] bool finished() const noexcept { return finished_; }
  [[nodiscard]] history::Chain& chain() noexcept { return gap_detector_.chain(); }
  /// Whether the first transaction that it met has no GTID, and was given.
  [[nodiscard]] bool began_anonymous() const noexcept { return began_anonymous_.value_or(false); }
  /// Whether it left out transactions for their tables alone, and the GTIDs of those.
  [[nodiscard]] bool sifted_any() const noexcept { return sifted_any_; }
  [[nodiscard]] const GtidSet& sifted() const noexcept { return sifted_; }
  /// Whether the server of the transactions restarted since the last call.
  [[nodiscard]] bool take_restart() noexcept { return std::exchange(restarted_, false); }
  /// The break that `next` threw for, if it was one.
  [[nodiscard]] const std::optional<history::Break>& fatal_break() const noexcept { return fatal_break_; }

  /// Throws for a certain break, unless the reader is to go on past those, and otherwise warns.
  void meet(const history::Break& found);

 private:
  enum class Verdict { give, skip, not_yet, stop };

  const Event* advance() {
    const Event* event = cursor_.next();
    offset_ = cursor_.offset() - (event != nullptr ? event->bytes().size() : 0);
    return event;
  }
  const Event* next_after_inside(const Event* event);
  const Event* next_judged();
  void skip_to(std::uint64_t offset);
  void pass_unwanted_stretches();
  bool wants_none_of(const IndexBlock& stretch);
  bool has_only_other_tables(const IndexBlock& stretch);
  void follow(const Event& event);
  Verdict judge(const Event& event);
  Verdict judge_transaction(const Event& first);
  bool is_selected(const Event& first);
  [[nodiscard]] bool must_see_end() const;
  Verdict judge_ending();
  void sift_out(const std::optional<Gtid>& gtid);

  std::shared_ptr<Catalog> catalog_;
  Plan plan_;
  Stop stop_;
  Cursor cursor_;
  Lookahead lookahead_;
  history::GapDetector gap_detector_;
  std::optional<rows::TableFilter> sieve_;
  GtidSet sifted_;
  std::uint64_t sifted_statements_ = 0;

  std::function<void()> while_skipping_;
  std::uint64_t skipped_ = 0;  // Since its last call.
  const Event* undecided_ = nullptr;
  std::optional<history::Break> fatal_break_;
  std::uint64_t offset_ = 0;
  std::uint64_t changes_seen_ = 0;
  std::optional<bool> began_anonymous_;
  bool gave_any_ = false;
  bool sifted_any_ = false;
  bool restarted_ = false;
  bool in_chosen_ = false;
  bool skipping_ = false;
  bool finished_ = false;
};

}  // namespace binvault::binlog

class binvault::Reader::State : public binlog::Selector {
 public:
  using Selector::Selector;
};

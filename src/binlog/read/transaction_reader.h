#pragma once

#include <map>

#include "binlog/history/chain.h"
#include "binlog/history/coverage.h"
#include "binlog/read/lookahead.h"
#include "binlog/read/relay_duplicates.h"
#include "binlog/storage/progress_meter.h"

namespace binvault::binlog {

using Warn = std::function<void(const std::string&)>;

/// Collects a job's warnings. Each distinct one is also reported to the current logger.
class Warnings {
 public:
  void add(const std::string& message);
  [[nodiscard]] Warn sink() {
    return [this](const std::string& message) { add(message); };
  }
  [[nodiscard]] std::vector<std::string> take() noexcept { return std::move(messages_); }

 private:
  std::vector<std::string> messages_;
};

/// Reads the transactions of a selection, across files. If `next` comes to its end without an error or a warning, it
/// has given the whole result. Every command that reads transactions uses this class, and so does the public `Reader`.
///
///   route.cpp                         where to start and where to stop
///   branch.cpp                        which forks to take
///   transaction_reader_selection.cpp  which transactions to give
///   transaction_reader_gaps.cpp       which breaks between files matter to the selection
///   transaction_reader.cpp            what was given, and whether that is the whole result
class TransactionReader {
 public:
  struct Options {
    Warn warn{};  ///< By default, warnings are dropped.
    Progress progress{};
    bool check_ahead = false;   ///< Give no part of a transaction that is damaged further on.
    bool only_tallies = false;  ///< The caller hands on nothing of a transaction before its end.
    /// The selection's tables only say which index blocks to seek past, since the caller picks the rows itself.
    bool tables_only_skip_blocks = false;
    History history = History::at_stop;
  };

  /// Throws if the first events of the files show that they do not cover the selection.
  TransactionReader(const LogView& logs, const Selection& selection, const Options& options);
  TransactionReader(const TransactionReader&) = delete;
  TransactionReader& operator=(const TransactionReader&) = delete;

  /// False if the ends of the files show a break. Only reading them tells whether the selection stops before it.
  [[nodiscard]] bool looks_whole() const;

  /// The next event of a transaction, valid until the next call, or null at the end. If gaps are allowed, a transaction
  /// may begin before the previous one has ended, which makes the previous one void.
  const Event* next();

  /// What the event that `next` just gave does to its transaction.
  [[nodiscard]] bool begins() const noexcept { return events_ == 1; }
  [[nodiscard]] bool ends() const noexcept { return !open_; }
  /// The current transaction's GTID, its position, and for messages the GTID or else the position.
  [[nodiscard]] const std::optional<Gtid>& gtid() const noexcept { return cursor_.tracker().gtid(); }
  [[nodiscard]] const Position& start() const noexcept { return start_; }
  [[nodiscard]] std::string name() const;
  [[nodiscard]] Event format_description() const { return cursor_.format_description(); }
  /// Whether the server that wrote the transactions restarted since the last call.
  [[nodiscard]] bool take_restart() noexcept { return std::exchange(restarted_, false); }

  /// The whole transactions given so far, without warnings, and where the last of them ends.
  [[nodiscard]] const Extracted& done() const noexcept { return done_; }
  [[nodiscard]] const Position& end() const noexcept { return end_; }
  /// After `next` threw: whether the error came between transactions, so that those given so far are usable.
  [[nodiscard]] bool cut_short() const noexcept { return cut_short_; }
  /// At the end: the warning that the excluded GTIDs go further than the selection, if there was one.
  [[nodiscard]] const std::optional<history::Break>& overshoot() const noexcept { return overshoot_; }

 protected:
  /// For the public `Reader`, which calls `next_event`. It follows a growing log, so no end result is judged, and it
  /// holds only its current file, so that older ones can be purged. Warnings go to the catalog's logger.
  TransactionReader(std::shared_ptr<Catalog> catalog, Route route, Unfinished unfinished, bool check_ahead);

 private:
  friend class binvault::Reader;
  enum class Verdict { give, skip, not_yet, stop };

  TransactionReader(std::shared_ptr<Catalog> catalog, Route route, Unfinished unfinished, Options options,
                    bool judges_result);
  [[nodiscard]] const std::string& file() const noexcept { return cursor_.file()->name; }
  void warn(const std::string& message) const;

  /// The next selected event, or one of a file's own. Null at the end of what there is so far.
  const Event* next_event() {
    if (!in_chosen_) return next_judged();
    // Most events continue a transaction that was chosen already, and need no decision.
    in_chosen_ = false;
    const Event* event = step();
    in_chosen_ = event != nullptr && cursor_.boundary() == Boundary::inside;
    return in_chosen_ ? event : leave_chosen(event);
  }
  const Event* step() {
    const Event* event = cursor_.next();
    offset_ = cursor_.offset() - (event != nullptr ? event->bytes().size() : 0);
    return event;
  }

  // Which transactions to give.
  const Event* leave_chosen(const Event* event);
  const Event* next_judged();
  void skip_to(std::uint64_t offset);
  void skip_unwanted_blocks();
  bool selects_none_of(const IndexBlock& block);
  bool has_only_other_tables(const IndexBlock& block);
  [[nodiscard]] bool filters_tables() const noexcept { return table_filter_ && !options_.tables_only_skip_blocks; }
  Verdict judge(const Event& event);
  Verdict judge_transaction(const Event& first);
  bool is_selected(const Event& first);
  Verdict judge_ending();
  void note_left_out();
  void leave_out_for_tables();
  void follow_branch();
  void announce_abandoned() const;

  // Breaks between files.
  void meet(const history::Break& found);
  void follow(const Event& event);
  void follow_rare(const Event& event);
  void note_end(const Event& event);
  [[nodiscard]] std::optional<history::Break> enter_file();
  [[nodiscard]] bool has_excluded(const IndexBlock& block) const;
  [[nodiscard]] bool may_skip(const IndexBlock& block) const;
  void skip(const IndexBlock& block);
  bool is_relayed_again(const Event& first);
  bool backup_has(std::uint64_t offset);
  void check_gaps_at_selected();
  void check_gaps_at_excluded();

  // The result.
  [[nodiscard]] history::Coverage check_coverage() const;
  const Event* next_in_transaction();
  void count(const Event& event);
  [[nodiscard]] history::ReadOutcome outcome() const;
  [[nodiscard]] bool has_all_included() const;
  [[noreturn]] void give_up(const Error& error);
  void judge_result();

  const std::shared_ptr<Catalog> catalog_;
  Route route_;
  Selection selection_;  // The route's selection. Its start time is cleared once the reader reaches it.
  const Options options_;
  const Unfinished unfinished_;
  const std::optional<history::Coverage>
      coverage_;  // Initialised before the cursor, since a coverage error is more informative than the cursor's.
  const Stop stop_;
  Cursor cursor_;
  Lookahead lookahead_;
  std::optional<rows::TableFilter> table_filter_;
  /// The GTIDs to leave out of the current file: abandoned ones or, if those are selected, the ones given already.
  GtidSet hidden_;
  ProgressMeter meter_;
  std::function<void()> while_skipping_;
  std::uint64_t unmetered_ = 0;  // Bytes given since the meter last moved.
  std::uint64_t skipped_ = 0;    // Bytes left out since `while_skipping_` was last called.

  std::uint64_t offset_ = 0;          // Of the current event.
  const Event* undecided_ = nullptr;  // Was read, and has no verdict yet.
  bool in_chosen_ = false;            // Inside a transaction that is being given.
  bool skipping_ = false;             // Inside a transaction that is being left out.
  bool finished_ = false;             // The stop was reached.
  bool restarted_ = false;

  history::Chain chain_;
  RelayDuplicates relay_duplicates_;
  bool relay_ = false;
  bool entered_any_ = false;
  /// A gap that lacks no wanted GTID. It counts only if a transaction without a GTID is selected next, since then it
  /// may lack such transactions too.
  std::optional<history::Break> harmless_gap_;
  std::optional<history::Break> fatal_break_;                        // Every later call throws it again.
  std::optional<std::map<std::string, std::uint64_t>> backup_ends_;  // By file: the offset up to which a backup has it.

  // What was given and left out.
  Extracted done_;
  Position end_;
  GtidSet filtered_;  // Selected, but left out for their tables.
  std::uint64_t filtered_statements_ = 0;
  bool filtered_any_ = false;
  bool gave_any_ = false;
  bool gave_anonymous_ = false;          // A transaction without a GTID was given since the last excluded one.
  std::optional<bool> began_anonymous_;  // The first transaction met was selected, and has no GTID.
  std::optional<history::Break> overshoot_;
  bool cut_short_ = false;

  // The current transaction.
  Position start_;
  std::uint64_t events_ = 0;
  std::uint32_t start_time_ = 0;
  bool open_ = false;
};

}  // namespace binvault::binlog

#pragma once

#include "binlog/history/coverage.h"
#include "binlog/read/route.h"
#include "binlog/read/selector.h"
#include "binlog/storage/progress_meter.h"

namespace binvault::binlog {

/// Keeps each warning once, and sends it to the diagnostic sink.
class Warnings {
 public:
  void add(const std::string& message);
  [[nodiscard]] Selector::Warn sink() {
    return [this](const std::string& message) { add(message); };
  }
  [[nodiscard]] std::vector<std::string> take() noexcept { return std::move(messages_); }

 private:
  std::vector<std::string> messages_;
};

/// One reading of a selection's transactions, held to all that `history` knows: if it comes to its end without an error
/// or a warning, it has given the whole result. Every job that promises that reads through one.
class TransactionReader {
 public:
  struct Options {
    Selector::Warn warn{};
    Progress progress{};
    bool check_ahead = false;   ///< Give no part of a transaction that is damaged further on.
    bool only_tallies = false;  ///< The caller hands on nothing of a transaction before its end.
  };

  /// Throws if the first events of the files show that they do not cover the selection.
  TransactionReader(const LogView& logs, const Selection& selection, const Options& options);
  TransactionReader(const TransactionReader&) = delete;
  TransactionReader& operator=(const TransactionReader&) = delete;

  /// False if the ends of the files show a break. Whether that matters depends on where the selection stops, and only
  /// a whole pass can tell.
  [[nodiscard]] bool looks_whole() const;

  /// The next event of a transaction, valid until the next call, or null at the end. If gaps are allowed, a transaction
  /// may begin before the last has ended; that one is void.
  const Event* next();

  /// What the event that `next` just gave does to its transaction.
  [[nodiscard]] bool begins() const noexcept { return events_ == 1; }
  [[nodiscard]] bool ends() const noexcept { return !open_; }
  [[nodiscard]] const std::optional<Gtid>& gtid() const noexcept { return reader_.cursor().tracker().gtid(); }
  /// Where that transaction begins.
  [[nodiscard]] const Position& start() const noexcept { return start_; }
  /// Its GTID, or else its position.
  [[nodiscard]] std::string name() const;
  [[nodiscard]] Event format_description() const { return reader_.cursor().format_description(); }
  /// Whether the server of the transactions restarted since the last call.
  [[nodiscard]] bool take_restart() noexcept { return reader_.take_restart(); }

  /// The whole transactions so far, without warnings, and where the last of them ends.
  [[nodiscard]] const Extracted& done() const noexcept { return done_; }
  [[nodiscard]] const Position& end() const noexcept { return end_; }
  /// After `next` threw: whether that came between transactions, with a hint that names those before.
  [[nodiscard]] bool cut_short() const noexcept { return cut_short_; }
  /// At the end: the warning that the excluded GTIDs go further than the selection, if there was one.
  [[nodiscard]] const std::optional<history::Break>& overshoot() const noexcept { return overshoot_; }

 private:
  [[nodiscard]] const std::string& file() const { return reader_.cursor().file()->name; }
  [[nodiscard]] Selector::Plan checked_plan(const Options& options);
  const Event* advance();
  void take(const Event& event);
  [[nodiscard]] bool has_all_included() const;
  [[noreturn]] void give_up(const Error& error);
  [[nodiscard]] GtidSet covered() const;
  void judge_result();

  std::shared_ptr<Catalog> catalog_;
  Route route_;
  Selector::Warn warn_;
  history::Coverage coverage_;
  ProgressMeter meter_;
  Selector reader_;

  Extracted done_;
  Position end_;
  std::optional<history::Break> overshoot_;
  std::uint64_t unmetered_ = 0;
  bool cut_short_ = false;
  // Of the latest transaction.
  Position start_;
  std::uint64_t events_ = 0;
  std::uint32_t start_time_ = 0;
  bool open_ = false;
};

}  // namespace binvault::binlog

#pragma once

#include "binlog/read/continuity.h"
#include "binlog/read/lookahead.h"

namespace binvault {

/// A cursor, less the transactions that are unfinished or not selected.
class Reader::State {
 public:
  struct Plan {
    binlog::FileRef file{};
    std::uint64_t offset = binlog::first_event_offset;
    Selection selection{};  ///< Its stop names a file.
    Unfinished unfinished = Unfinished::skip;
    bool check_ahead = false;  ///< Give no part of a transaction that is damaged further on.
  };

  State(std::shared_ptr<binlog::Catalog> catalog, Plan plan);

  const Event* next();

 private:
  friend class Reader;
  enum class Verdict { give, skip, not_yet, stop };

  const Event* next_judged();
  void check_continuity(const Event& event);
  Verdict judge(const Event& event);
  Verdict judge_transaction(const Event& first);

  std::shared_ptr<binlog::Catalog> catalog_;
  Plan plan_;
  binlog::Stop stop_;
  binlog::Cursor cursor_;
  binlog::Lookahead lookahead_;
  binlog::Continuity continuity_;

  std::function<void()> while_skipping_;
  std::uint64_t skipped_ = 0;  // Since its last call.
  const Event* undecided_ = nullptr;
  std::optional<Error> gap_;
  std::uint64_t offset_ = 0;
  std::uint64_t changes_seen_ = 0;
  bool in_chosen_ = false;
  bool skipping_ = false;
  bool finished_ = false;
};

}  // namespace binvault

#pragma once

#include <memory>

#include "binlog/read/transaction_reader.h"

namespace binvault::changes {

/// The events of a selection's transactions, from logs that end or from logs that grow. Transactions of other tables
/// come too, unless an index shows a block of nothing else.
class TransactionSource {
 public:
  TransactionSource(const LogView& logs, const Selection& selection, bool follow, const binlog::Warn& warn = {},
                    const Progress& progress = {});

  /// Valid until the next call. Null at the end of what there is. A transaction that has not ended when the next one
  /// begins is void.
  [[nodiscard]] const Event* next() { return follower_ ? follow() : reader_->next(); }

  // Of the event that `next` just gave.
  [[nodiscard]] bool begins() const noexcept;
  [[nodiscard]] bool ends() const noexcept { return follower_ ? !open_ : reader_->ends(); }
  [[nodiscard]] const std::optional<Gtid>& gtid() const noexcept {
    return follower_ ? follower_->gtid() : reader_->gtid();
  }
  [[nodiscard]] const Position& start() const noexcept { return follower_ ? start_ : reader_->start(); }
  /// As in 80036.
  [[nodiscard]] std::uint32_t server_version();

  [[nodiscard]] bool finished() const noexcept { return !follower_ || follower_->finished(); }
  bool wait(std::chrono::milliseconds timeout, const std::stop_token& stop) {
    return follower_ && follower_->wait(timeout, stop);
  }

 private:
  const Event* follow();

  std::unique_ptr<binlog::TransactionReader> reader_;
  std::unique_ptr<Reader> follower_;
  Position start_;
  bool open_ = false;
  std::string description_;  // The format description that `version_` is from.
  std::uint32_t version_ = 0;
};

}  // namespace binvault::changes

#pragma once

#include <optional>
#include <string>

#include "binlog/history/forks.h"
#include "cache/cache.h"
#include "replication/local/local_log.h"

namespace binvault::replication {

/// Takes a source's events into the store's log, each transaction whole or not at all.
class TransactionSink {
 public:
  /// The log must outlive it.
  TransactionSink(Log& log, const LocalLog& local_log);

  /// Takes the source's rotate event, which only a relay log stores.
  void rotate(const Event& event);
  /// Takes the source's format description. `file` is a unique id of the source's file that it begins.
  void describe(const Event& format, std::string file);
  /// Takes an event of a transaction. `ends` is true for the last event.
  void add(const Event& event, bool ends);
  /// Records a fork durably, between two transactions. Returns it with its file.
  binlog::history::Fork fork(binlog::history::Fork fork);
  /// Drops a transaction that has not ended.
  void roll_back() noexcept;

 private:
  void release_held();

  Log& log_;
  std::optional<Session> session_;  // Of a binary log.
  std::string source_file_;         // The id of the source's file that our newest file follows.
  /// Holds a relay log's open transaction until its end, since MySQL's applier waits for ever after half a transaction.
  std::optional<cache::Cache> held_;
  std::uint64_t held_events_ = 0;
  bool held_checksums_ = false;
};

}  // namespace binvault::replication

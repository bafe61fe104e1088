#pragma once

#include <optional>
#include <string>

#include "cache/cache.h"
#include "replication/state/store.h"

namespace binvault::replication {

/// Takes a source's events into the store's log, each transaction whole or not at all.
class TransactionSink {
 public:
  /// The log must outlive it.
  TransactionSink(Log& log, const Store& store);

  /// The source's rotate event.
  void rotate(const Event& event);
  /// `file` tells the source's file from any other.
  void describe(const Event& format, std::string file);
  /// An event of a transaction, and whether it is the last.
  void add(const Event& event, bool ends);
  /// Drops a transaction that has not ended.
  void roll_back() noexcept;

 private:
  void release_held();

  Log& log_;
  std::optional<Session> session_;  // Of a binary log.
  std::string source_file_;         // The one that our newest file follows.
  /// For a relay log. MySQL's applier waits for ever behind half a transaction, so none may get there.
  std::optional<cache::Cache> held_;
  std::uint64_t held_events_ = 0;
  bool held_checksums_ = false;
};

}  // namespace binvault::replication

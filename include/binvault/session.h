#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <optional>

#include "binvault/event.h"

namespace binvault {

/// The statement cache is for changes that a rollback cannot undo.
enum class CacheKind { transaction, statement };

/// The defaults are MySQL's.
struct CacheLimits {
  std::size_t size = 32768;  ///< Held in memory; the rest spills to a nameless file.
  std::uint64_t max_size = std::numeric_limits<std::uint64_t>::max();
};

/// MySQL's `Binlog_cache_use` and `Binlog_cache_disk_use`.
struct CacheCounters {
  std::uint64_t use = 0;
  std::uint64_t disk_use = 0;
};

/// A point in one session's open transaction.
enum class Savepoint : std::uint64_t {};

/// Gathers one transaction at a time for the binary log. One thread at a time may call.
/// Destroying a session discards what it has not committed.
///
/// A transaction is an optional GTID event, then one statement, a payload event, or `BEGIN` up to its commit.
class Session {
 public:
  Session(Session&&) noexcept;
  Session& operator=(Session&&) noexcept;
  ~Session();

  /// Copies the event. If this throws, with `cache_full` or `io` for example, the cache's transaction has
  /// failed and cannot be committed: roll it back. Other sessions are not affected.
  void append(const Event& event, CacheKind cache = CacheKind::transaction);

  [[nodiscard]] Savepoint savepoint();
  /// Drops the events appended to the transaction cache since the savepoint, and all later savepoints.
  void rollback_to(Savepoint savepoint);
  /// Empties one cache.
  void rollback(CacheKind cache = CacheKind::transaction) noexcept;

  /// Writes the statement cache and then the transaction cache, each as a transaction, and empties both,
  /// even if it throws. Returns the end of the log after them, once they are as durable as the sync policy says.
  ///
  /// A transaction without a GTID gets the next one. One whose GTID is in the log already is skipped.
  Position commit();
  /// Like `commit` for the statement cache alone, while the transaction stays open.
  Position commit_statement();
  /// The same as `commit` without the wait. Nothing is promised until a later `commit`, `Log::flush` or
  /// `Log::sync` returns, though the log writes queued commits within milliseconds by itself.
  Position queue_commit();

  /// The GTID of the last transaction that this session committed or queued.
  [[nodiscard]] const std::optional<Gtid>& last_gtid() const noexcept;

 private:
  friend class Log;
  class State;
  explicit Session(std::unique_ptr<State> state);
  std::unique_ptr<State> state_;
};

}  // namespace binvault

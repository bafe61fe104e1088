#pragma once

#include "binlog/format/gtid_event.h"
#include "cache/cache.h"

namespace binvault::binlog {

/// A transaction that a session is gathering. Its events lie in a cache, without checksums. Its GTID event is
/// kept apart, since a commit rewrites that.
class PendingTransaction {
 public:
  /// All that a savepoint must bring back.
  struct Progress {
    std::uint64_t size = 0;
    std::uint64_t events = 0;  ///< In the cache.
    bool begun = false;
    bool ended = false;
    bool failed = false;
    TransactionTracker tracker{};
  };

  PendingTransaction(const CacheLimits& limits, SpillFile spill) : cache_(limits, std::move(spill)) {}

  /// If this throws, the pending transaction has failed.
  void append(const Event& event);
  void rewind(const Progress& progress);
  void reset() noexcept;
  /// Throws unless the pending transaction is empty or one whole transaction.
  void check_committable() const {
    if (progress_.failed || progress_.begun != progress_.ended) refuse();
  }

  [[nodiscard]] const Progress& progress() const noexcept { return progress_; }
  [[nodiscard]] cache::Cache& cache() noexcept { return cache_; }
  /// The fields of the caller's GTID event, or fresh fields without a GTID if the caller gave none.
  [[nodiscard]] GtidFields& gtid_fields() noexcept { return gtid_fields_; }
  [[nodiscard]] const EventHeader& gtid_header() const noexcept { return gtid_header_; }

 private:
  void begin(const Event& event);
  [[noreturn]] void refuse() const;

  cache::Cache cache_;
  Progress progress_;
  GtidFields gtid_fields_;
  EventHeader gtid_header_;
};

}  // namespace binvault::binlog

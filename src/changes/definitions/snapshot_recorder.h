#pragma once

#include <deque>

#include "changes/definitions/definition_server.h"

namespace binvault::definitions {

/// Keeps the snapshots of a log that is being written. It follows the log, says which tables should be read from the
/// source, and stores each reading at the place in the log where it holds. Each new file gets all that is known at its
/// start, so no file needs an older one's records. One thread at a time may call. After any call but `write_records`
/// has thrown, make another.
class SnapshotRecorder {
 public:
  /// What was asked for, and how much of the log had been seen by then.
  struct Order {
    SchemaRequest request{};
    std::uint64_t steps = 0;
    std::uint64_t era = 0;
    bool first = false;  ///< Since `start_over`.
  };

  /// Goes on from the stored snapshots. The caller holds the directory's lock.
  explicit SnapshotRecorder(const LogView& logs);

  /// Whether the directory has snapshots, which then need a recorder even without a source.
  [[nodiscard]] static bool is_needed(const LogView& logs);

  /// Reads the log to its end, and makes records of the readings that it has reached.
  void catch_up();
  /// Stores those records. What a full disk refuses stays in memory, so that a purge can make room for it.
  void write_records();
  /// For another source, or one that may have changed: drops the readings that wait, and wants all tables again.
  void start_over();

  [[nodiscard]] bool wants_reading() const noexcept;
  /// What to read from a source that has executed these GTIDs, or has none. Nothing while it is behind the log.
  /// The reading must be given to `take`, or else `start_over` called.
  [[nodiscard]] std::optional<Order> order(const std::optional<GtidSet>& executed);
  void take(const Order& order, SchemaReading reading);

  /// Whether a waiting reading depends on transactions that the source had not finished.
  [[nodiscard]] bool waits_for_owned() const noexcept;
  /// Stops waiting for those, unless they are among `unfinished` or `executed`.
  void release_owned(const GtidSet& unfinished, const GtidSet& executed);

 private:
  /// A change in the log, or the start of a file.
  struct Step {
    binlog::StoredFile file;
    std::uint64_t stamp = 0;
    std::uint64_t offset = 0;  ///< Of a snapshot that holds just after it.
    std::optional<SchemaChange> change{};
    std::uint64_t number = 0;
    bool unread = false;  ///< No reading that shows it has been ordered.
  };
  struct Pending {
    SchemaReading reading;
    std::uint64_t steps = 0;
    bool whole = false;
  };

  void open(const binlog::FileRef& file);
  void take_changes(std::vector<SchemaChange>& changes);
  void recall_up_to(std::uint64_t offset);
  void add_step(std::optional<SchemaChange> change);
  void forget_steps();
  [[nodiscard]] Step here() const;
  [[nodiscard]] bool has_caught_up(const GtidSet& executed);
  [[nodiscard]] std::optional<std::vector<TableId>> tables_to_read(
      const std::vector<const SchemaChange*>& changes) const;
  void store(Pending& pending);
  void merge(const Schema& schema);
  void save(const Step& at, const Schema& schema);

  const LogView logs_;
  binlog::Catalog& catalog_;
  std::unique_ptr<SchemaChangeReader> reader_;  // Null while a mirror has no file.
  Secret password_;                             // Of the reader's file. A mirror's restart changes it.
  std::deque<Snapshot> recalled_;               // Stored earlier, for places that the reader has yet to pass.
  std::map<std::string, std::uint64_t> next_numbers_;
  std::deque<std::pair<binlog::StoredFile, Buffer>> unwritten_;

  Schema known_;  // What the stored snapshots give at the reader's place.
  std::deque<Step> steps_;
  std::uint64_t steps_seen_ = 0;
  std::deque<Pending> pending_;
  bool wants_all_ = true;
  std::optional<GtidSet> floor_;  // What the source must have executed before all its tables are read.
  std::uint64_t era_ = 0;         // Rises at each `start_over`.
};

}  // namespace binvault::definitions

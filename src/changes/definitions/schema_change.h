#pragma once

// The places in the logs where a table's definition may have changed.

#include <optional>
#include <vector>

#include "binlog/format/statement_effect.h"
#include "binlog/read/cursor.h"
#include "binlog/storage/records.h"
#include "changes/definitions/snapshot.h"

namespace binvault::definitions {

/// A DDL statement, or a gap: a place where the logs may lack one, or take another course.
struct SchemaChange {
  Position position{};  ///< Of its transaction.
  std::optional<Gtid> gtid{};
  std::uint32_t time = 0;  ///< When it ended.
  std::vector<binlog::rows::TableEffect> effects{};
  bool gap = false;

  /// Nothing for an event that changes no definition. An incident is a gap.
  [[nodiscard]] static std::optional<SchemaChange> of(const Event& event, const std::string& file, std::uint64_t start,
                                                      const std::optional<Gtid>& gtid);
  [[nodiscard]] static SchemaChange gap_at(Position position) { return {std::move(position), {}, 0, {{}}, true}; }

  /// Whether it may have done anything at all to the table of this name, before or after.
  [[nodiscard]] bool touches(const TableId& table, NameCase name_case) const;
  /// What a table is called afterwards. Nothing if its columns may have changed.
  [[nodiscard]] std::optional<TableId> name_after(TableId table, NameCase name_case) const;
  /// What a table was called before. Nothing if its columns may have changed.
  [[nodiscard]] std::optional<TableId> name_before(TableId table, NameCase name_case) const;
  /// Renames the tables that it renames, and removes those whose columns it may change.
  void apply_to(Schema& schema) const;
  /// Removes the tables that it renames, too.
  void remove_from(Schema& schema) const;
};

/// Whether `a` comes before `b` in one server's logs.
[[nodiscard]] bool is_before(const Position& a, const Position& b);

/// Finds the schema changes of one file after another. It passes over the index blocks that have no statements.
class SchemaChangeReader {
 public:
  /// What is known of a file from the part that has been read.
  struct Progress {
    std::uint64_t stamp = 0;  ///< As in a `Snapshot`.
    std::uint32_t server_id = 0;
    bool relay = false;
    GtidSet previous{};
    GtidSet gtids{};  ///< The previous ones too.
    bool ends_anonymous = false;
    std::uint64_t end = 0;  ///< Of the last whole transaction.
    bool finished = false;  ///< All of it is read, and another file follows.
  };

  /// Throws if the file cannot be opened. The catalog must outlive the reader.
  SchemaChangeReader(binlog::Catalog& catalog, const binlog::FileRef& file);
  SchemaChangeReader(const SchemaChangeReader&) = delete;
  SchemaChangeReader& operator=(const SchemaChangeReader&) = delete;

  /// Reads on until `Progress::end` reaches `until`, or to the file's end so far, and adds to `changes`.
  /// Damage is a gap, and so is the end of a file that the next does not follow from.
  void read(std::uint64_t until, std::vector<SchemaChange>& changes);
  /// Once the file is finished: goes on with the next.
  void enter_next();

  [[nodiscard]] const binlog::StoredFile& file() const noexcept { return *file_; }
  [[nodiscard]] const binlog::LogFile& log_file() const noexcept { return cursor_.log_file(); }
  [[nodiscard]] const Progress& progress() const noexcept { return progress_; }

 private:
  void enter();
  void take(const Event& event, std::vector<SchemaChange>& changes);
  [[nodiscard]] bool next_follows() const;

  binlog::Catalog& catalog_;
  bool damaged_ = false;  // Damage was passed that is not yet noted as a gap.
  binlog::Cursor cursor_;
  binlog::FileRef file_;
  Progress progress_;
  std::uint64_t start_ = 0;  // Of the current transaction.
};

/// The snapshots that these records of the log hold. One that is damaged, gone or of another log is left out, and
/// `warn` hears of damage.
[[nodiscard]] std::vector<Snapshot> load_snapshots(const binlog::LogFile& log, std::uint64_t stamp,
                                                   std::span<const binlog::RecordName> names,
                                                   const std::function<void(const std::string&)>& warn);

}  // namespace binvault::definitions

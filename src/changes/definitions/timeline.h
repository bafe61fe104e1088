#pragma once

#include <deque>
#include <functional>
#include <limits>
#include <unordered_map>

#include "changes/definitions/schema_change.h"

namespace binvault::definitions {

using Warn = std::function<void(const std::string&)>;

/// A point between transactions: those of the file that begin before `offset` lie behind it.
struct Point {
  static constexpr std::uint64_t file_end = std::numeric_limits<std::uint64_t>::max();

  std::size_t file = 0;  ///< An index into the `Timeline`.
  std::uint64_t offset = 0;

  auto operator<=>(const Point&) const = default;
};

/// The schema changes and snapshots of a set of logs. It reads only as much of them as it is asked about.
class Timeline {
 public:
  /// One table in one snapshot.
  struct Sighting {
    std::uint64_t offset = 0;
    NameCase name_case = NameCase::exact;
    bool logs_cascades = false;
    DefinitionRef definition{};
  };
  using Sightings = std::map<TableId, std::vector<Sighting>>;  ///< Each list is in the order of the log.

  Timeline(const LogView& logs, Warn warn);

  /// Looks for new files and records.
  void refresh();
  [[nodiscard]] std::size_t size() const noexcept { return files_.size(); }
  /// The point inside the transaction that begins there, after any DDL that it has. Nothing for an unknown file.
  [[nodiscard]] std::optional<Point> point_in(const Position& transaction);
  [[nodiscard]] const std::string& name(std::size_t file) const { return files_[file].stored->name; }

  /// Reads the file up to the point.
  const SchemaChangeReader::Progress& read_to(Point point);
  /// How many changes the point's file has before it.
  [[nodiscard]] std::size_t changes_before(Point point);
  /// The nearest change in the point's file that touches the table, or null. Valid until the next call.
  [[nodiscard]] const SchemaChange* last_change(const TableId& table, NameCase name_case, Point before);
  [[nodiscard]] const SchemaChange* next_change(const TableId& table, NameCase name_case, Point from,
                                                std::uint64_t until = Point::file_end);
  /// The changes in as much of the file as has been read.
  [[nodiscard]] const std::vector<SchemaChange>& changes(std::size_t file) const { return files_[file].changes; }

  [[nodiscard]] bool has_records(std::size_t file) const { return !files_[file].records.empty(); }
  [[nodiscard]] bool has_any_records() const noexcept { return has_any_records_; }
  /// What the file's snapshots have. Valid until the next call.
  [[nodiscard]] const Sightings& sightings(std::size_t file);

 private:
  struct File {
    binlog::FileRef stored;
    std::unique_ptr<SchemaChangeReader> reader{};  // Null before the first read, and after the last.
    SchemaChangeReader::Progress progress{};
    std::vector<SchemaChange> changes{};
    /// Indexes into `changes`, by a table's name in lower case. Under the empty name are those that may touch any.
    std::unordered_map<std::string, std::vector<std::size_t>> by_name{};
    std::vector<binlog::RecordName> records{};
    std::size_t records_loaded = 0;
    Sightings sightings{};
  };

  void read_more(File& file, std::uint64_t until);
  void load_records(File& file);

  const std::shared_ptr<binlog::Catalog> catalog_;
  const Warn warn_;
  std::deque<File> files_;
  std::unordered_map<std::string, std::size_t> places_;
  std::size_t last_place_ = 0;
  bool has_any_records_ = false;
  std::deque<std::size_t> open_;    // The files that have a reader, oldest use first.
  std::deque<std::size_t> loaded_;  // The same for sightings.
};

}  // namespace binvault::definitions

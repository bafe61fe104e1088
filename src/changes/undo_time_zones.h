#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "binlog/format/query_event.h"
#include "binlog/format/rows_event.h"
#include "binvault/definitions.h"
#include "binvault/reader.h"

namespace binvault::changes {

/// MySQL computes a stored generated column anew when it applies a row event. If the column depends on a TIMESTAMP, the
/// result depends on the session's time zone, which the logs name only if a transaction's first statement used it.
/// This class picks the zone for each transaction's reversal, and finds the tables for which that may be the wrong one.
class TimeZoneWatch {
 public:
  /// The zones in which tables were last written before the mistake, by `DB.NAME`. Empty where that is not known.
  using EarlierZones = std::map<std::string, std::string>;

  /// `earlier` must outlive the watch. It goes before the mistake's own zones.
  explicit TimeZoneWatch(const EarlierZones& earlier) : earlier_(earlier) {}

  /// Takes the `BEGIN` of a chosen transaction.
  void begin(const binlog::Statement& statement);
  /// Takes a chosen row. `definition` is null unless it is complete.
  void take(const binlog::rows::TableMap& map, const TableDefinition* definition, const binlog::rows::RowChange& row);

  /// The zone in which to reverse the transaction's rows so far. Empty if it is unknown, or does not matter.
  [[nodiscard]] const std::string& zone() const noexcept { return needed_; }
  /// The tables whose old rows may have been written in another zone than that of their reversal.
  [[nodiscard]] std::vector<std::string> doubtful() const;

 private:
  /// A TIMESTAMP column, and a DATE or DATETIME column that may be computed from it.
  struct Pair {
    std::size_t timestamp;
    std::size_t local;
    bool related = true;   // In each row so far, some zone gives the one from the other.
    bool differs = false;  // In some row, the reversal's zone does not.
  };
  struct Table {
    bool has_timestamp = false;
    bool has_generated = false;
    bool has_earlier_zone = false;
    bool lacks_zone = false;  // A row was written in a zone that the logs do not name.
    std::string zone{};       // The earlier one, or else the last that a chosen transaction used for it.
    std::vector<Pair> pairs{};
  };

  static Table describe(const binlog::rows::TableMap& map, const TableDefinition* definition);

  const EarlierZones& earlier_;
  std::map<std::string, Table> tables_;
  std::set<std::string> used_;
  std::string logged_;
  std::string needed_;
};

/// The last time zone that a transaction on the table names, in the file of `place` and before it. Empty if none does.
[[nodiscard]] std::string zone_before(const LogView& logs, const Position& place, const std::string& table);

}  // namespace binvault::changes

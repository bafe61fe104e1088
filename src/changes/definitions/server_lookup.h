#pragma once

#include "changes/definitions/definition_server.h"
#include "changes/definitions/timeline.h"

namespace binvault::definitions {

/// A table's definition from a live server. It holds at a point only if the logs, and where they end the server's own
/// log, show no change of the columns between that point and the reading.
class ServerLookup {
 public:
  /// The timeline must outlive it.
  ServerLookup(Timeline& timeline, std::shared_ptr<DefinitionServer> server, Warn warn)
      : timeline_(timeline), server_(std::move(server)), warn_(std::move(warn)) {}

  /// Null if it is unknown. Throws if the server fails.
  [[nodiscard]] DefinitionRef find(const TableId& table, Point point);
  /// All that the server has.
  [[nodiscard]] const Schema& schema();

 private:
  using Order = SchemaReading::Order;

  void read();
  [[nodiscard]] bool logs_are_its_own(const SchemaChangeReader::Progress& last) const;
  [[nodiscard]] bool close_distance();
  [[nodiscard]] Point logs_end();
  [[nodiscard]] Order order_of(const SchemaChange& change, std::size_t file);
  [[nodiscard]] bool shows_all_before(Point point);
  [[nodiscard]] std::optional<Position> missed_change(const TableId& table, Point point);
  [[nodiscard]] std::optional<TableId> name_at_reading(TableId table, Point point);

  Timeline& timeline_;
  const std::shared_ptr<DefinitionServer> server_;
  const Warn warn_;
  std::optional<SchemaReading> reading_;
  bool usable_ = false;
  Point known_before_;                // Where the logs ended before the reading.
  std::vector<SchemaChange> beyond_;  // From the server's log, past the end of ours.
};

}  // namespace binvault::definitions

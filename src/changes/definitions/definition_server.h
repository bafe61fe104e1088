#pragma once

// Reading definitions from a server while DDL may be going on there.

#include <optional>
#include <vector>

#include "changes/definitions/schema_change.h"

namespace binvault {
namespace definitions {

struct SchemaRequest {
  std::optional<std::vector<TableId>> tables{};  ///< Nothing for all tables.
  /// Tables whose DDL must have ended before anything is read. MySQL logs a statement before its effect shows, and
  /// only GTIDs tell those two moments apart.
  std::vector<TableId> wait_for{};
  bool wants_position = false;  ///< Even if the server has GTIDs.
};

/// Definitions, and how far the server's history went just before and just after they were read.
struct SchemaReading {
  /// When a change came, as against the reading.
  enum class Order { before, unclear, after };

  Schema schema{};
  std::uint32_t server_id = 0;

  bool by_gtids = false;  ///< The server has `gtid_mode=ON`. Otherwise the sets are empty.
  GtidSet executed_before{};
  GtidSet executed_after{};
  GtidSet owned_after{};                ///< In progress, so that their effect may have shown.
  std::optional<Position> end_after{};  ///< Of the server's log. Nothing if it was not asked, or will not tell.

  /// `waited_for` says that the change was known before the reading, and its tables were in `wait_for`.
  [[nodiscard]] Order order_of(const SchemaChange& change, bool waited_for) const {
    if (by_gtids && change.gtid) {
      if (executed_before.contains(*change.gtid)) return Order::before;
      const bool may_show = executed_after.contains(*change.gtid) || owned_after.contains(*change.gtid);
      return may_show ? Order::unclear : Order::after;
    }
    if (waited_for && !change.gap) return Order::before;
    return !by_gtids && end_after && !is_before(change.position, *end_after) ? Order::after : Order::unclear;
  }

  /// Whether logs that have these GTIDs and end there have every change that the reading may show.
  [[nodiscard]] bool is_reached_by(const GtidSet& gtids, const Position& end) const {
    if (by_gtids) return gtids.contains(executed_after) && gtids.contains(owned_after);
    return end_after && !end.file.empty() && !is_before(end, *end_after);
  }
};

/// Adds the tables that a change names for certain.
inline void add_named_tables(const SchemaChange& change, std::vector<TableId>& tables) {
  for (const auto& effect : change.effects) {
    for (const auto* name : {&effect.table, &effect.to}) {
      if (auto id = name->id(NameCase::exact)) tables.push_back(std::move(*id));
    }
  }
}

}  // namespace definitions

class DefinitionServer {
 public:
  virtual ~DefinitionServer() = default;

  /// For messages.
  [[nodiscard]] virtual std::string name() const = 0;
  [[nodiscard]] virtual definitions::SchemaReading read(const definitions::SchemaRequest& request) = 0;
  /// The changes in the server's own log, up to its end: those outside `gtids` or, without that, from `start` on.
  [[nodiscard]] virtual std::vector<definitions::SchemaChange> changes_after(const std::optional<GtidSet>& gtids,
                                                                             const Position& start) = 0;
};

}  // namespace binvault

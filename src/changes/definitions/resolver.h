#pragma once

#include <functional>
#include <memory>

#include "binlog/format/table_map.h"
#include "binlog/format/table_patterns.h"
#include "binvault/definitions.h"
#include "binvault/reader.h"

namespace binvault::definitions {

/// Finds the definition that a table had at a place in the logs. It looks for DDL by itself, so its caller may start
/// anywhere, skip anything, and follow a growing log. One thread at a time may call.
class Resolver {
 public:
  using Warn = std::function<void(const std::string&)>;

  /// `warn` hears why a snapshot, the server or the user's names could not be used.
  Resolver(const LogView& logs, DefinitionSources sources, Warn warn);
  ~Resolver();

  /// The definition of a table map in the transaction that begins at `place`, with exactly the map's columns. Null if
  /// it is unknown. Cheap enough to call for each table map, and the same object for as long as nothing changes.
  [[nodiscard]] std::shared_ptr<const TableDefinition> find(const binlog::rows::TableMap& map, const Position& place);

  /// For a caller that follows the logs: `find` then waits a little for the snapshot that follows a recent DDL.
  void expect_snapshots() noexcept;

  /// The tables among these, as `DB.NAME`, that a foreign key's cascade can change without a trace in the logs.
  /// Only snapshots and the server show foreign keys.
  [[nodiscard]] std::vector<std::string> changed_by_cascades(const binlog::rows::TablePatterns& tables);

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace binvault::definitions

#pragma once

// Definitions as they are stored, in records of the kind `schema`. docs/definitions.md has the layout.

#include <map>
#include <memory>

#include "base/buffer.h"
#include "binlog/format/statement_effect.h"
#include "binvault/definitions.h"

namespace binvault::definitions {

using binlog::rows::NameCase;
using binlog::rows::TableId;
using DefinitionRef = std::shared_ptr<const TableDefinition>;

inline const std::string snapshot_record_kind = "schema";

/// Some of one server's tables.
struct Schema {
  NameCase name_case = NameCase::exact;
  bool logs_cascades = false;                 ///< The server logs the rows that a foreign key's cascade changes.
  std::map<TableId, DefinitionRef> tables{};  ///< Each under its `key_of`.
};

/// The name in lower case, if the server folds names.
[[nodiscard]] TableId key_of(const TableId& table, NameCase name_case);

/// What tables looked like at one place in a log.
struct Snapshot {
  static constexpr std::size_t max_size = 256U << 20;   ///< Once it is decompressed.
  static constexpr std::size_t max_entries = 8U << 20;  ///< Tables, columns, labels and parts of keys together.

  /// The time and server id of the log's first event. They tell a plain log from an earlier one of the same name.
  std::uint64_t log_stamp = 0;
  std::uint64_t offset = 0;  ///< It holds after the transactions that begin before this offset.
  Schema schema{};

  /// Throws `unsupported` past the limits.
  [[nodiscard]] Buffer encode() const;
  /// Throws `damaged`, or `unsupported` for a later version and past the limits. `what` is for messages.
  [[nodiscard]] static Snapshot decode(Bytes content, const std::string& what);
};

}  // namespace binvault::definitions

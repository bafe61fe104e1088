#pragma once

// What transactions did to which tables, and taking that back. Both hold the logs to the rules of `extract`: they throw
// if a transaction may be missing. Their warnings go to the diagnostic sink too.

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "binvault/reader.h"

namespace binvault {

struct TableChanges {
  std::string name{};  ///< `DB.NAME`
  std::uint64_t inserted = 0;
  std::uint64_t updated = 0;
  std::uint64_t deleted = 0;

  [[nodiscard]] std::uint64_t rows() const noexcept { return inserted + updated + deleted; }
};

struct Transaction {
  std::optional<Gtid> gtid{};
  Position position{};      ///< Of its first event.
  std::uint32_t time = 0;   ///< Of its first event, in Unix time.
  std::uint64_t bytes = 0;  ///< As it is stored, compressed or not.
  /// The statements that the log has, joined by a semicolon and a line break, cut at 64 KiB. They may be any bytes.
  std::string statement{};
  std::vector<TableChanges> tables{};  ///< The tables that it has row events for.
};

/// Shows `visit` each selected transaction that has at least `min_rows` rows in the selected tables, and returns the
/// warnings. Throws `unsupported` for a type of column or row event that it does not know.
std::vector<std::string> list_transactions(const LogView& logs, const Selection& selection, std::uint64_t min_rows,
                                           const std::function<void(const Transaction&)>& visit,
                                           const Progress& progress = {});

/// What becomes of a row that a later transaction changed again.
enum class ChangedRows { refuse, skip, overwrite };

struct UndoOptions {
  ChangedRows changed = ChangedRows::refuse;
  std::filesystem::path spill_directory{};  ///< Where the rows wait, encrypted. By default the system's.
  Progress progress{};
};

struct Undone {
  std::uint64_t transactions = 0;
  GtidSet gtids{};                 ///< Of the transactions that are reversed.
  std::uint64_t rows = 0;          ///< The row changes that are reversed.
  std::uint64_t changed_rows = 0;  ///< The rows that were skipped or overwritten.
  std::uint32_t logs_end = 0;      ///< The Unix time of the logs' last transaction. No later change was seen.
  std::vector<std::string> warnings{};
};

/// Sends `sink` a plain log without GTIDs that reverses the selected transactions, last row first. It takes only the
/// rows of the selected tables, and reads on to the end of the logs for later changes. Before any output, it throws
/// `irreversible` with the reason, or `invalid_argument` for a selection that does not say where to start.
Undone undo(const LogView& logs, const Selection& selection, const ByteSink& sink, const UndoOptions& options = {});

}  // namespace binvault

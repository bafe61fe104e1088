#pragma once

#include <array>
#include <filesystem>

#include "binlog/format/rows_event.h"
#include "binvault/spill_file.h"
#include "changes/row_index.h"

namespace binvault::changes {

/// The row events that are to be reversed, in an encrypted file without a name. The last in is the first out.
class UndoStack {
 public:
  /// What is known of one row of an event.
  struct Mark {
    RowIndex::Number change = RowIndex::none;  ///< None if the row is not to be reversed.
    /// The earlier changes that made the row, and that freed its new key. They can be reversed only after this one.
    std::array<RowIndex::Number, 2> earlier{RowIndex::none, RowIndex::none};
  };

  struct Entry {
    bool chosen = false;  ///< False for a later change, which is to be overwritten.
    bool opens = false;   ///< The first entry of a chosen transaction.
    /// Foreign key checks must be off for the reversal, even if they were on for the event.
    bool unchecked = false;
    std::optional<Gtid> gtid{};
    std::uint32_t server_id = 0;
    EventType type{};
    Bytes table_map{};
    Bytes rows{};
    std::vector<Mark> marks{};
  };

  explicit UndoStack(const std::filesystem::path& directory) : file_(directory) {}

  void push(const Entry& entry);
  /// False if there is none left. The views live until the next call. No `push` may follow.
  bool pop(Entry& entry);

 private:
  SpillFile file_;
  std::uint64_t unread_ = 0;  // How many bytes at the file's start are still on the stack.
  Buffer tail_;               // The top of the stack, which follows those bytes.
};

}  // namespace binvault::changes

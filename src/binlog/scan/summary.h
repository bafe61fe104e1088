#pragma once

// What a manifest says of a file's events, so that a reader can pass over them. docs/formats.md has the layout.

#include <map>

#include "binlog/scan/file_scan.h"

namespace binvault::binlog {

/// Whole transactions that begin in one chunk, with nothing else between them and no incident among them.
struct IndexBlock {
  std::uint64_t start = 0;
  std::uint64_t end = 0;
  std::uint32_t earliest = 0;  ///< The earliest and latest timestamp of its events.
  std::uint32_t latest = 0;
  GtidSet gtids{};
  bool anonymous = false;  ///< Some transaction in the block has no GTID.
  bool ends_anonymous = false;
  /// Indexes into `BlockIndex::tables`. Nothing if the block has statements, compressed transactions or many tables.
  std::optional<std::vector<std::uint32_t>> tables = std::vector<std::uint32_t>();

  // Only in a relay log, where the source's positions rise through an index block.
  std::uint32_t first_position = 0;  ///< The next positions of its first and last events.
  std::uint32_t last_position = 0;
  std::uint32_t latest_end = 0;  ///< The latest time of an event that ends a transaction.
};

struct TableName {
  std::string database{};
  std::string table{};
};

/// The result of `FileScan::run`, taken from the manifest's summary. Nothing if the file has no usable summary.
[[nodiscard]] std::optional<FileScan> recall_scan(const LogFile& file);

/// The manifest without its tags and tables, and with its index blocks joined wherever they meet. A reader can pass
/// over the whole file by it. Throws `damaged` for a malformed summary.
[[nodiscard]] Manifest abridge(const std::shared_ptr<const Manifest>& manifest);
/// A manifest's summary of its whole file, less the previous GTIDs. Nothing if it has no usable one.
[[nodiscard]] std::optional<FileScan> summarised_scan(const Manifest& manifest);

/// Decodes a file's index blocks, in order.
class BlockIndex {
 public:
  /// The index is empty if `manifest` is null. This and `from` throw `damaged` for a malformed summary.
  explicit BlockIndex(std::shared_ptr<const Manifest> manifest);

  /// The first block that begins at or after `offset`, which may only grow. Valid until the next call.
  [[nodiscard]] const IndexBlock* from(std::uint64_t offset) {
    while (current_ && current_->start < offset) advance();
    return current_ ? &*current_ : nullptr;
  }
  /// The block that begins exactly at `offset`, or null.
  [[nodiscard]] const IndexBlock* at(std::uint64_t offset) {
    const IndexBlock* found = from(offset);
    return found != nullptr && found->start == offset ? found : nullptr;
  }
  /// Whether this index is of the file's outline, and the file has a finer one by now.
  [[nodiscard]] bool is_outdated(const LogFile& file) const noexcept { return abridged_ && !file.outlined(); }
  [[nodiscard]] const std::vector<TableName>& tables() const noexcept { return tables_; }

 private:
  void advance();

  std::shared_ptr<const Manifest> manifest_;
  Bytes rest_;
  bool abridged_ = false;
  bool relay_ = false;
  std::vector<Gtid> origins_;
  std::vector<TableName> tables_;
  std::optional<IndexBlock> current_;
};

/// Encodes a summary, an index block at a time.
class SummaryWriter {
 public:
  /// Returns the table's index in the file's list, or nothing if the list is full.
  [[nodiscard]] std::optional<std::uint32_t> add_table(std::string_view database, std::string_view table);
  /// Skips a block with many GTID ranges; readers then read its events.
  void add(const IndexBlock& block, bool relay);
  [[nodiscard]] Buffer finish(const FileScan& scan) const;

 private:
  Buffer blocks_;
  std::uint64_t last_end_ = 0;
  Buffer tables_;
  std::uint32_t table_count_ = 0;
  Buffer origins_;
  std::map<std::pair<Uuid, std::string>, std::size_t> origin_places_;
};

}  // namespace binvault::binlog

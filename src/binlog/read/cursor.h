#pragma once

#include "binlog/read/catalog.h"
#include "binlog/scan/summary.h"

namespace binvault::binlog {

/// Walks every event of a catalog's files. Throws where there is damage, and rests at a torn tail.
/// It skips missing files if a later one exists; the caller judges whether they matter. If its file is replaced by a
/// longer copy, as `rsync` does, it goes on in the copy. Any other replacement means a reset, and it throws.
class Cursor {
 public:
  /// Told of damage, after which the cursor goes on with the next sound transaction.
  using DamageHandler = std::function<void(const Error&)>;

  /// A seeking cursor takes each file's first and last events from its manifest.
  enum class ReadMode { every_event, seeking };

  /// At the start of `file`.
  Cursor(Catalog& catalog, FileRef file, ReadMode mode, DamageHandler on_damage = {});

  /// Valid until the next call. Null at the end of what there is so far.
  const Event* next() {
    const Event* event = scanner_->next();
    if (event == nullptr && (event = next_in_any_file()) == nullptr) return nullptr;
    try {
      boundary_ = tracker_.step(*event);
    } catch (const Error& error) {
      return reject(*event, error);
    }
    return event;
  }
  /// `Scanner::peek`, within the current file.
  template <class Visit>
  bool peek(const Visit& enough) {
    return scanner_->peek(enough);
  }
  /// The index block that begins at the next event, if the file's manifest has one. Valid until the cursor moves.
  [[nodiscard]] const IndexBlock* block() {
    return tracker_.in_transaction() || given_up_ ? nullptr : blocks().at(offset());
  }
  /// Seeks to the end of the block that `block` gave.
  void skip(const IndexBlock& block) noexcept { scanner_->seek(block.end); }
  /// The current file's table names, which its index blocks refer to by number.
  [[nodiscard]] const std::vector<TableName>& tables() { return blocks().tables(); }
  /// Reads an event of the current file, on the way to `target`. Throws `not_found` unless an event begins, or the file
  /// ends, there.
  const Event& next_before(std::uint64_t target);
  /// Goes to where another cursor of the same catalog is.
  void move_to(const Cursor& other);

  [[nodiscard]] const FileRef& file() const noexcept { return file_; }
  [[nodiscard]] const LogFile& log_file() const noexcept { return scanner_->file(); }
  /// Null if there is none yet.
  [[nodiscard]] const StoredFile* next_file() const noexcept { return extent_.next.get(); }
  /// The first of any missing files just before the current one.
  [[nodiscard]] const std::string& lost() const noexcept { return lost_; }
  /// Where the next event begins.
  [[nodiscard]] std::uint64_t offset() const noexcept { return scanner_->offset(); }
  [[nodiscard]] Boundary boundary() const noexcept { return boundary_; }
  [[nodiscard]] const TransactionTracker& tracker() const noexcept { return tracker_; }
  [[nodiscard]] Event format_description() const { return *scanner_->format_description(); }
  [[nodiscard]] bool relay() const noexcept { return scanner_->relay(); }
  /// Whether a transaction that begins in this file may lack its end.
  [[nodiscard]] bool may_be_unfinished() const noexcept {
    return relay() || (!extent_.vouched && (extent_.next == nullptr || scanner_->in_use()));
  }
  /// Whether a manifest shows that every transaction of this file ends in it, barring damage.
  [[nodiscard]] bool manifest_shows_whole() const { return !relay() && !scanner_->in_use() && log_file().manifest(); }

 private:
  BlockIndex& blocks() {
    return blocks_ && !blocks_->is_outdated(log_file()) ? *blocks_ : blocks_.emplace(log_file().fitting_manifest());
  }
  void open(FileRef file);
  bool open_next(FileRef file);
  const Event* next_in_any_file();
  bool follow_replacement();
  [[nodiscard]] std::optional<Fault> fault_at_end();
  [[nodiscard]] bool previous_gtids_are_due() const;
  const Event* reject(const Event& event, const Error& error);
  void skip_damage(const Error& error);

  Catalog& catalog_;
  const ReadMode mode_;
  DamageHandler on_damage_;
  FileRef file_;
  std::string lost_;
  bool given_up_ = false;  // Damage hides the rest of this file.
  Extent extent_;
  std::optional<Scanner> scanner_;
  std::optional<BlockIndex> blocks_;  // Made on first use.
  TransactionTracker tracker_;
  Boundary boundary_ = Boundary::outside;
};

}  // namespace binvault::binlog

#pragma once

#include "binlog/read/catalog.h"
#include "binlog/scan/summary.h"

namespace binvault::binlog {

/// Walks every event of a catalog's files. Throws where there is damage, and rests at a torn tail.
/// It passes over files that are missing if another follows, and leaves it to its caller whether those matter.
class Cursor {
 public:
  /// Told of damage, after which the cursor goes on with the next sound transaction.
  using DamageHandler = std::function<void(const Error&)>;

  /// One that seeks takes each file's first and last events from its manifest.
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
  /// The stretch that begins at the next event, if the file's manifest has one. Valid until the cursor moves.
  [[nodiscard]] const IndexBlock* stretch() {
    return tracker_.in_transaction() || given_up_ ? nullptr : stretches().at(offset());
  }
  /// Goes to the end of that one, without reading it.
  void pass(const IndexBlock& stretch) noexcept { scanner_->seek(stretch.end); }
  /// The current file's list, which its stretches point into.
  [[nodiscard]] const std::vector<TableName>& tables() { return stretches().tables(); }
  /// Reads an event of the current file, on the way to `target`. Throws `not_found` unless an event begins, or the file
  /// ends, there.
  const Event& next_before(std::uint64_t target);
  /// Goes to where another cursor of the same catalog is.
  void move_to(const Cursor& other);

  [[nodiscard]] const FileRef& file() const noexcept { return file_; }
  [[nodiscard]] const LogFile& log_file() const noexcept { return scanner_->file(); }
  /// Null if there is none yet.
  [[nodiscard]] const StoredFile* next_file() const noexcept { return extent_.next.get(); }
  /// The first of any files that it passed over just before the current one.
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
  /// Whether a manifest shows that each ends in this file, unless that is damaged.
  [[nodiscard]] bool is_attested_whole() const { return !relay() && !scanner_->in_use() && log_file().manifest(); }

 private:
  BlockIndex& stretches() { return stretches_ ? *stretches_ : stretches_.emplace(log_file().fitting_manifest()); }
  void open(FileRef file);
  bool open_next(FileRef file);
  const Event* next_in_any_file();
  bool follow_replacement();
  [[nodiscard]] std::optional<Fault> fault_at_end();
  [[nodiscard]] bool previous_gtids_are_due() const;
  const Event* reject(const Event& event, const Error& error);
  void pass_damage(const Error& error);

  Catalog& catalog_;
  const ReadMode mode_;
  DamageHandler on_damage_;
  FileRef file_;
  std::string lost_;
  bool given_up_ = false;  // On the rest of this file.
  Extent extent_;
  std::optional<Scanner> scanner_;
  std::optional<BlockIndex> stretches_;  // Made on first use.
  TransactionTracker tracker_;
  Boundary boundary_ = Boundary::outside;
};

}  // namespace binvault::binlog

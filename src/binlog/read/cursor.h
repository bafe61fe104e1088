#pragma once

#include "binlog/read/catalog.h"

namespace binvault::binlog {

/// Walks every event of a catalog's files. Throws where there is damage, and rests at a torn tail.
class Cursor {
 public:
  /// At the start of `file`.
  Cursor(Catalog& catalog, FileRef file);

  /// Valid until the next call. Null at the end of what there is so far.
  const Event* next() {
    const Event* event = scanner_->next();
    if (event == nullptr && (event = next_in_any_file()) == nullptr) return nullptr;
    try {
      boundary_ = tracker_.step(*event);
    } catch (const Error& error) {
      reject(*event, error);
    }
    return event;
  }
  /// Reads on to `offset` of the current file, and shows each event on the way to `passed`. Throws `not_found`
  /// unless an event begins, or the file ends, there.
  void skip_to(std::uint64_t offset, const std::function<void(const Event&)>& passed);
  /// Goes to where another cursor of the same catalog is.
  void move_to(const Cursor& other);

  [[nodiscard]] const FileRef& file() const noexcept { return file_; }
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

 private:
  void open(FileRef file);
  const Event* next_in_any_file();
  void check_end();
  [[nodiscard]] bool previous_gtids_are_due() const;
  [[noreturn]] void reject(const Event& event, const Error& error);

  Catalog& catalog_;
  FileRef file_;
  Extent extent_;
  std::optional<Scanner> scanner_;
  TransactionTracker tracker_;
  Boundary boundary_ = Boundary::outside;
};

}  // namespace binvault::binlog

#pragma once

#include "binlog/read/cursor.h"

namespace binvault::binlog {

/// Reads ahead to a transaction's end, so that a reader can decide on it without holding it in memory.
class Lookahead {
 public:
  struct Ending {
    bool whole = true;  ///< If not, it will never be finished.
    std::string file{};
    std::uint64_t last_event = 0;  ///< Where that begins.
    std::uint32_t latest_time = 0;
  };

  explicit Lookahead(Catalog& catalog) : catalog_(catalog) {}

  /// For the transaction whose first event `reader` just gave. Null if the log does not tell yet: ask again later.
  [[nodiscard]] const Ending* find_end(const Cursor& reader, const Event& first) {
    if (!scout_) scout_.emplace(catalog_, reader.file());
    if (!std::exchange(under_way_, true)) {
      scout_->move_to(reader);
      ending_.latest_time = first.timestamp();
    }
    while (const Event* event = scout_->next()) {
      const Boundary boundary = scout_->boundary();
      if (boundary == Boundary::outside && scout_->tracker().in_transaction()) continue;
      ending_.latest_time = std::max(ending_.latest_time, event->timestamp());
      if (boundary == Boundary::inside) continue;
      under_way_ = false;
      ending_.whole = boundary == Boundary::ends;
      ending_.file = scout_->file()->name;
      ending_.last_event = scout_->offset() - event->bytes().size();
      return &ending_;
    }
    return nullptr;
  }

  /// Gives up the file that it holds.
  void release() noexcept {
    scout_.reset();
    under_way_ = false;
  }

 private:
  Catalog& catalog_;
  std::optional<Cursor> scout_;
  bool under_way_ = false;
  Ending ending_;
};

}  // namespace binvault::binlog

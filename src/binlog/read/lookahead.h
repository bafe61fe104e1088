#pragma once

#include "binlog/format/table_filter.h"
#include "binlog/read/cursor.h"
#include "binlog/read/route.h"
#include "binlog/storage/tolerate.h"

namespace binvault::binlog {

/// Reads ahead to a transaction's end, so that a reader can decide on it without holding it in memory.
class Lookahead {
 public:
  enum class Ending {
    unknown,  ///< The log does not tell yet: ask again later.
    whole,
    never,
    past_stop,
  };

  explicit Lookahead(Catalog& catalog) : catalog_(catalog) {}

  /// For the transaction whose first event `reader` just gave. Damage past the stop is not looked at.
  /// The filter, if there is one, is shown the events on the way.
  [[nodiscard]] Ending find_end(Cursor& reader, const Stop& stop, rows::TableFilter* filter) {
    if (!under_way_ && ends_nearby(reader, stop)) {
      if (filter != nullptr) show_rest(reader, *filter);
      return Ending::whole;
    }
    if (!ahead_) ahead_.emplace(catalog_, reader.file(), Cursor::ReadMode::seeking);
    if (!under_way_) ahead_->move_to(reader);
    under_way_ = true;
    const Ending ending = read_on(stop, filter);
    under_way_ = ending == Ending::unknown;
    return ending;
  }

  /// Whether the last search gave `unknown`, so that the next one resumes it.
  [[nodiscard]] bool under_way() const noexcept { return under_way_; }

  /// Drops the second cursor, whose file could not be purged otherwise.
  void release() noexcept {
    ahead_.reset();
    under_way_ = false;
  }

 private:
  /// Most transactions are short and whole, and the reader's own buffer shows that. The others take a second cursor.
  static bool ends_nearby(Cursor& reader, const Stop& stop) {
    TransactionTracker tracker = reader.tracker();
    bool whole = false;
    const auto is_last = [&](const Event& event, std::uint64_t offset) {
      if (stop.exists() && (stop.reached(reader.file()->name, offset) || stop.reached(event))) return true;
      const Boundary boundary = tracker.step(event);
      whole = boundary == Boundary::ends;
      return boundary != Boundary::inside;
    };
    // The second cursor meets any damage again, and reports it.
    return tolerate(Unreadable::damaged, [&] { return reader.peek(is_last); }).has_value() && whole;
  }

  /// Only for a transaction that ends nearby, since the filter must see no event twice.
  static void show_rest(Cursor& reader, rows::TableFilter& filter) {
    TransactionTracker tracker = reader.tracker();
    reader.peek([&](const Event& event, std::uint64_t) {
      filter.take(event);
      return tracker.step(event) == Boundary::ends;
    });
  }

  Ending read_on(const Stop& stop, rows::TableFilter* filter) {
    while (!stop.reached(ahead_->file()->name, ahead_->offset())) {
      const Event* event = ahead_->next();
      if (event == nullptr) return Ending::unknown;
      const Boundary boundary = ahead_->boundary();
      if (boundary == Boundary::outside && ahead_->tracker().in_transaction()) continue;
      if (boundary != Boundary::inside && boundary != Boundary::ends) return Ending::never;
      if (stop.reached(*event)) break;
      if (filter != nullptr) filter->take(*event);
      if (boundary == Boundary::ends) return Ending::whole;
    }
    return Ending::past_stop;
  }

  Catalog& catalog_;
  std::optional<Cursor> ahead_;
  bool under_way_ = false;
};

}  // namespace binvault::binlog

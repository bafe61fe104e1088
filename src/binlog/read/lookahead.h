#pragma once

#include "binlog/format/table_filter.h"
#include "binlog/read/cursor.h"
#include "binlog/read/stop.h"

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

  /// For the transaction whose first event `reader` just gave. No damage past the stop troubles it.
  /// The sieve, if there is one, is shown the events on the way.
  [[nodiscard]] Ending find_end(Cursor& reader, const Stop& stop, rows::TableFilter* sieve) {
    if (!under_way_ && ends_nearby(reader, stop)) {
      if (sieve != nullptr) show_rest(reader, *sieve);
      return Ending::whole;
    }
    if (!scout_) scout_.emplace(catalog_, reader.file(), Cursor::ReadMode::seeking);
    if (!under_way_) scout_->move_to(reader);
    under_way_ = true;
    const Ending ending = scout_on(stop, sieve);
    under_way_ = ending == Ending::unknown;
    return ending;
  }

  /// Whether it waits in the middle of a transaction.
  [[nodiscard]] bool under_way() const noexcept { return under_way_; }

  /// Gives up the file that it holds.
  void release() noexcept {
    scout_.reset();
    under_way_ = false;
  }

 private:
  /// Most transactions are short and whole, and the reader's own buffer shows that. All others are left to the scout.
  static bool ends_nearby(Cursor& reader, const Stop& stop) try {
    TransactionTracker tracker = reader.tracker();
    bool whole = false;
    reader.peek([&](const Event& event, std::uint64_t offset) {
      if (stop.exists() && (stop.reached(reader.file()->name, offset) || stop.reached(event))) return true;
      const Boundary boundary = tracker.step(event);
      whole = boundary == Boundary::ends;
      return boundary != Boundary::inside;
    });
    return whole;
  } catch (const Error&) {
    return false;
  }

  /// Only of a transaction that ends nearby, since a sieve must see no event twice.
  static void show_rest(Cursor& reader, rows::TableFilter& sieve) {
    TransactionTracker tracker = reader.tracker();
    reader.peek([&](const Event& event, std::uint64_t) {
      sieve.take(event);
      return tracker.step(event) == Boundary::ends;
    });
  }

  Ending scout_on(const Stop& stop, rows::TableFilter* sieve) {
    while (!stop.reached(scout_->file()->name, scout_->offset())) {
      const Event* event = scout_->next();
      if (event == nullptr) return Ending::unknown;
      const Boundary boundary = scout_->boundary();
      if (boundary == Boundary::outside && scout_->tracker().in_transaction()) continue;
      if (boundary != Boundary::inside && boundary != Boundary::ends) return Ending::never;
      if (stop.reached(*event)) break;
      if (sieve != nullptr) sieve->take(*event);
      if (boundary == Boundary::ends) return Ending::whole;
    }
    return Ending::past_stop;
  }

  Catalog& catalog_;
  std::optional<Cursor> scout_;
  bool under_way_ = false;
};

}  // namespace binvault::binlog

// The events of a transaction, each as its type, two bytes of size, and its body.

#include "binlog/format/table_filter.h"
#include "changes/row_reversal.h"
#include "harness.h"

namespace binvault::test {
namespace {

using binlog::rows::Cell;
using binlog::rows::Image;
using binlog::rows::RowChange;
using binlog::rows::RowsEvent;

bool has_diff(const Image& image) {
  return std::ranges::any_of(image, [](const Cell& cell) { return cell.state == Cell::State::json_diff; });
}

/// A diff has no counterpart in a reversal.
bool is_kept_in(const Image& image, const Image& reversed) {
  return std::ranges::equal(image, reversed, [](const Cell& a, const Cell& b) {
    return a.state == Cell::State::json_diff ? b.state == Cell::State::absent
                                             : a.state == b.state && std::ranges::equal(a.bytes, b.bytes);
  });
}

void check_rows(const RowsEvent& event) {
  const std::uint64_t count = RowsEvent(event).count();
  std::vector<RowChange> rows;
  RowsEvent reader = event;
  for (RowChange row; rows.size() <= count && reader.next(row);) rows.push_back(row);
  insist(rows.size() == count, "counting and reading find the same rows");
  if (!event.full()) return;

  binlog::rows::TableMaps maps;
  maps.add(event.table().body);
  const auto check_reversal = [&](EventType type, Bytes body) {
    RowsEvent reversed(type, body, maps);
    for (RowChange row; reversed.next(row); rows.pop_back()) {
      insist(!rows.empty() && !has_diff(row.after), "a reversal adds no row and has no diff");
      insist(is_kept_in(rows.back().before, row.after) && is_kept_in(rows.back().after, row.before),
             "a reversal has the same values, last row first");
    }
  };
  insist(accepts([&] {
           binvault::changes::reverse(
               event, [](std::size_t) { return true; }, check_reversal);
         }),
         "a reversal can be read");
  insist(rows.empty(), "a reversal has every row");
}

}  // namespace

void fuzz(Bytes input) {
  constexpr std::size_t largest = 16U << 10;  // A cell for each column of each row is kept.
  binlog::rows::Walker walker;
  binlog::rows::TableFilter sieve({"shop.o*s", "*.t"});
  const auto check_small = [](const RowsEvent& event) {
    event.body().size() <= largest ? check_rows(event) : static_cast<void>(RowsEvent(event).count());
  };
  accepts([&] {
    for (WireReader in(input, "the input"); !in.at_end();) {
      const EventType type{in.number<std::uint8_t>()};
      const OwnedEvent event({type}, in.take(in.number<std::uint16_t>()));
      sieve.begin(event);
      accepts([&] { walker.take(event, check_small, [](const Event&) {}); });
    }
  });
}

}  // namespace binvault::test

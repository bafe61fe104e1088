#include "changes/row_reversal.h"

#include <algorithm>

namespace binvault::changes {
namespace {

/// The log does not have the outcome of a JSON diff, so the server must find the row by its other columns.
bool is_known(const rows::Cell& cell) { return cell.state != rows::Cell::State::json_diff; }

MutableBytes append_bits(Buffer& out, std::size_t count) {
  const MutableBytes bits = out.extend((count + 7) / 8);
  std::ranges::fill(bits, 0);
  return bits;
}

void set_bit(MutableBytes bits, std::size_t at) { bits[at / 8] |= static_cast<std::uint8_t>(1U << at % 8); }

void append_columns(Buffer& out, const rows::Image& image) {
  const MutableBytes bits = append_bits(out, image.size());
  for (std::size_t column = 0; column < image.size(); ++column) {
    if (is_known(image[column])) set_bit(bits, column);
  }
}

void append_image(Buffer& out, const rows::Image& image) {
  const MutableBytes nulls = append_bits(out, static_cast<std::size_t>(std::ranges::count_if(image, is_known)));
  for (std::size_t at = 0; const rows::Cell& cell : image) {
    if (cell.state == rows::Cell::State::null) set_bit(nulls, at);
    if (is_known(cell)) ++at;
  }
  for (const rows::Cell& cell : image) {
    if (is_known(cell)) out.append(cell.bytes);
  }
}

/// Writes what precedes an event's rows, less the extra data, which names partitions that the server finds anyway.
void write_head(Buffer& out, const rows::RowsEvent& event, const rows::RowChange& row, std::uint16_t more_flags) {
  out.resize(0);
  WireWriter writer(out);
  writer.bytes(event.body().first(rows::table_id_size));
  // Unique checks are always on: whoever turned them off vouched for other rows, at another time.
  writer.number(static_cast<std::uint16_t>((event.flags() & ~rows::RowsEvent::no_unique_checks_flag) |
                                           rows::RowsEvent::statement_end_flag | more_flags));
  if (!event.old_layout()) writer.number<std::uint16_t>(2);
  writer.packed(event.table().columns.size());
  append_columns(out, row.after);
  append_columns(out, row.before);
}

}  // namespace

void reverse(rows::RowsEvent event, const std::function<bool(std::size_t)>& wanted, const RowsSink& sink,
             std::uint16_t more_flags) {
  const rows::Change change = event.change() == rows::Change::update   ? rows::Change::update
                              : event.change() == rows::Change::insert ? rows::Change::remove
                                                                       : rows::Change::insert;
  const EventType type = rows::rows_event_type(change, event.old_layout());
  rows::RowChange row;
  std::vector<std::size_t> places;
  for (std::size_t place = event.tell(); event.next(row); place = event.tell()) places.push_back(place);

  Buffer head;
  Buffer body;
  for (std::size_t at = places.size(); at-- > 0;) {
    if (!wanted(at)) continue;
    event.seek(places[at]);
    event.next(row);
    write_head(head, event, row, more_flags);
    // An event's rows all have the same columns.
    if (!to_text(body.bytes()).starts_with(to_text(head.bytes()))) {
      if (!body.empty()) sink(type, body.bytes());
      body.resize(0);
      body.append(head.bytes());
    }
    append_image(body, row.after);
    append_image(body, row.before);
  }
  if (!body.empty()) sink(type, body.bytes());
}

}  // namespace binvault::changes

#include "binlog/format/rows_event.h"

#include "base/cat.h"
#include "binvault/error.h"

namespace binvault::binlog::rows {
namespace {

// Each run of three types is an insert, an update and a delete.
constexpr unsigned first_prerelease_type = 20;
constexpr unsigned first_old_type = 23;
constexpr unsigned first_rows_type = 30;
constexpr unsigned first_mariadb_compressed_type = 166;
constexpr EventType partial_update_type{39};

bool is_among(EventType type, unsigned first, unsigned count = 3) {
  return static_cast<unsigned>(type) - first < count;
}
bool bit_at(Bytes bits, std::size_t at) { return (bits[at / 8] >> (at % 8) & 1) != 0; }

Change change_of(EventType type) {
  if (type == partial_update_type) return Change::update;
  for (const unsigned first : {first_rows_type, first_old_type}) {
    if (is_among(type, first)) return static_cast<Change>(static_cast<unsigned>(type) - first);
  }
  throw Error(ErrorCode::unsupported, cat("row events of type ", static_cast<unsigned>(type), " are not supported"));
}

/// MySQL logs a JSON value that an update left alone as a diff of no changes.
void resolve_empty_diffs(const Image& before, Image& after, const TableMap& table) {
  for (std::size_t at = 0; at < after.size(); ++at) {
    if (after[at].state == Cell::State::json_diff && after[at].bytes.size() == table.columns[at].length_size &&
        before[at].state == Cell::State::value) {
      after[at] = before[at];
    }
  }
}

}  // namespace

bool is_rows_event(EventType type) noexcept {
  return is_among(type, first_rows_type) || type == partial_update_type || is_among(type, first_prerelease_type, 6) ||
         is_among(type, first_mariadb_compressed_type, 6);
}

EventType rows_event_type(Change change, bool old_layout) noexcept {
  return static_cast<EventType>((old_layout ? first_old_type : first_rows_type) + static_cast<unsigned>(change));
}

RowsEvent::RowsEvent(EventType type, Bytes body, const TableMaps& maps)
    : type_(type),
      body_(body),
      in_(body, name),
      table_(&maps.find(in_.number<std::uint64_t>(table_id_size))),
      change_(change_of(type)),
      flags_(in_.number<std::uint16_t>()) {
  if (!old_layout()) {
    const auto extra_size = in_.number<std::uint16_t>();  // The size includes its own two bytes.
    if (extra_size < 2) in_.fail("the size of its extra data is invalid");
    in_.take(extra_size - 2U);
  }
  // The width also counts the hidden columns of functional indexes, which come last and are in no map or image.
  const std::uint64_t width = in_.packed();
  if (width < table_->columns.size() || width / 8 > body.size()) in_.fail("its columns are not those of its table map");
  if (change_ != Change::insert) before_ = read_side(width);
  if (change_ != Change::remove) after_ = read_side(width);
}

RowsEvent::Side RowsEvent::read_side(std::size_t width) {
  Side side{in_.take((width + 7) / 8)};
  for (std::size_t column = 0; column < table_->columns.size(); ++column) {
    side.count += bit_at(side.columns, column) ? 1U : 0U;
  }
  return side;
}

bool RowsEvent::old_layout() const noexcept { return is_among(type_, first_old_type); }
bool RowsEvent::may_have_diffs() const noexcept { return type_ == partial_update_type; }
bool RowsEvent::had(std::size_t column) const noexcept {
  return change_ == Change::insert || bit_at(before_.columns, column);
}

void RowsEvent::require_columns() const {
  if (table_->unknown.empty()) return;
  throw Error(ErrorCode::unsupported, table_->unknown, "a later release of binvault may know it");
}

bool RowsEvent::full() const {
  require_columns();
  const std::size_t all = table_->columns.size();
  return (change_ == Change::insert || before_.count == all) && (change_ == Change::remove || after_.count == all);
}

bool RowsEvent::next(RowChange& row) { return step(&row.before, &row.after); }

std::uint64_t RowsEvent::count() {
  std::uint64_t rows = 0;
  while (step(nullptr, nullptr)) ++rows;
  return rows;
}

bool RowsEvent::step(Image* before, Image* after) {
  require_columns();
  // The minimal image of a row of defaults has no column, and so no byte.
  const bool only_defaults = change_ == Change::insert && after_.count == 0;
  if (std::exchange(started_, true) || !only_defaults) {
    if (in_.at_end()) return false;
    if (before_.count + after_.count == 0) in_.fail("it has rows and no columns");
  }
  if (before != nullptr) before->assign(change_ == Change::insert ? 0 : table_->columns.size(), {});
  if (after != nullptr) after->assign(change_ == Change::remove ? 0 : table_->columns.size(), {});
  if (change_ != Change::insert) read_image(before_, {}, before);
  if (change_ != Change::remove) read_image(after_, may_have_diffs() ? read_diff_bits() : Bytes(), after);
  if (may_have_diffs() && before != nullptr && after != nullptr) resolve_empty_diffs(*before, *after, *table_);
  return true;
}

/// Reads the bitmap that marks which JSON values are logged as diffs. It has a bit for each of the table's JSON
/// columns, even those that the image lacks.
Bytes RowsEvent::read_diff_bits() {
  const std::uint64_t options = in_.packed();
  if (options > 1) throw Error(ErrorCode::unsupported, cat("a row has the unknown value options ", options));
  return options == 0 ? Bytes() : in_.take((table_->json_columns + 7) / 8);
}

void RowsEvent::read_image(const Side& side, Bytes diffs, Image* image) {
  const Bytes nulls = in_.take((side.count + 7) / 8);
  std::size_t column = 0;
  std::size_t present = 0;
  std::size_t json = 0;
  for (const ColumnLayout& layout : table_->columns) {
    const bool is_diff = layout.json && !diffs.empty() && bit_at(diffs, json++);
    const std::size_t at = column++;
    if (!bit_at(side.columns, at)) continue;
    if (bit_at(nulls, present++)) {
      if (image != nullptr) (*image)[at].state = Cell::State::null;
      continue;
    }
    const std::uint8_t* start = in_.rest().data();
    std::uint64_t size = layout.size;
    for (unsigned shift = 0; const std::uint8_t byte : in_.take(layout.length_size)) {
      size |= std::uint64_t{byte} << std::exchange(shift, shift + 8);
    }
    in_.take(size);
    if (image == nullptr) continue;
    (*image)[at] = {is_diff ? Cell::State::json_diff : Cell::State::value, {start, layout.length_size + size}};
  }
}

}  // namespace binvault::binlog::rows

#pragma once

// Where the rows of a row event, and their values, begin and end. No value is decoded.

#include "base/wire.h"
#include "binlog/format/table_map.h"

namespace binvault::binlog::rows {

enum class Change : std::uint8_t { insert, update, remove };

struct Cell {
  enum class State : std::uint8_t { absent, null, value, json_diff };

  State state = State::absent;
  Bytes bytes{};  ///< The value's encoded bytes, including its length prefix if it has one.
};

/// A cell for each column of the table. Empty on the side where the row does not exist.
using Image = std::vector<Cell>;

struct RowChange {
  Image before{};
  Image after{};
};

[[nodiscard]] bool is_rows_event(EventType type) noexcept;

/// A view of one row event. Every call throws `damaged` for bytes that do not fit the table map, and `unsupported` for
/// a kind of event or column that is not known.
class RowsEvent {
 public:
  static constexpr std::uint16_t statement_end_flag = 0x01;
  static constexpr std::uint16_t no_foreign_keys_flag = 0x02;
  static constexpr std::uint16_t no_unique_checks_flag = 0x04;
  static constexpr std::uint16_t logged_cascades_flag = 0x10;

  RowsEvent(EventType type, Bytes body, const TableMaps& maps);

  [[nodiscard]] EventType type() const noexcept { return type_; }
  [[nodiscard]] Bytes body() const noexcept { return body_; }
  [[nodiscard]] const TableMap& table() const noexcept { return *table_; }
  [[nodiscard]] Change change() const noexcept { return change_; }
  [[nodiscard]] std::uint16_t flags() const noexcept { return flags_; }
  /// The layout of MySQL 5.1 and MariaDB, which has no room for extra data.
  [[nodiscard]] bool old_layout() const noexcept;
  /// Whether a new JSON value may be given as its difference from the old one.
  [[nodiscard]] bool may_have_diffs() const noexcept;
  /// Whether the event logs this column in its before images. An insert has no before image, and counts as having every
  /// column.
  [[nodiscard]] bool had(std::size_t column) const noexcept;
  /// Whether the event's row images include every column of the table.
  [[nodiscard]] bool full() const;

  /// Fills `row` with views of the next row. False if there is none.
  bool next(RowChange& row);
  /// Skips the rows that are left, and returns their number.
  std::uint64_t count();
  /// Where the next row begins, for `seek`.
  [[nodiscard]] std::size_t tell() const noexcept { return body_.size() - in_.rest().size(); }
  void seek(std::size_t place) { in_ = {body_.subspan(place), name}; }

 private:
  static constexpr std::string_view name = "a row event";

  /// Which columns one side's images have.
  struct Side {
    Bytes columns{};
    std::size_t count = 0;
  };

  void require_columns() const;
  Side read_side(std::size_t width);
  bool step(Image* before, Image* after);
  void read_image(const Side& side, Bytes diffs, Image* image);
  Bytes read_diff_bits();

  EventType type_;
  Bytes body_;
  WireReader in_;
  const TableMap* table_;
  Change change_;
  std::uint16_t flags_;
  Side before_;
  Side after_;
  bool started_ = false;
};

/// Finds the row events and the statements among a transaction's events, and inside its compressed payload.
class Walker {
 public:
  /// Calls `rows(RowsEvent&)` for a row event, and `other(const Event&)` for any but a table map.
  template <class Rows, class Other>
  void take(const Event& event, const Rows& rows, const Other& other) {
    if (event.type() != EventType::transaction_payload) return take_plain(event, rows, other);
    unpack_payload(event, [&](const Event& inner) { take_plain(inner, rows, other); });
  }
  void set_server_version(std::uint32_t version) { maps_.set_server_version(version); }

 private:
  template <class Rows, class Other>
  void take_plain(const Event& event, const Rows& rows, const Other& other) {
    if (event.type() == EventType::table_map) {
      maps_.add(event.body());
    } else if (is_rows_event(event.type())) {
      RowsEvent found(event.type(), event.body(), maps_);
      rows(found);
      if ((found.flags() & RowsEvent::statement_end_flag) != 0) maps_.end_statement();
    } else {
      other(event);
    }
  }

  TableMaps maps_;
};

/// The type of event that makes this change.
[[nodiscard]] EventType rows_event_type(Change change, bool old_layout) noexcept;

}  // namespace binvault::binlog::rows

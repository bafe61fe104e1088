#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "binvault/bytes.h"
#include "binvault/gtid.h"

namespace binvault {

/// The types that binvault looks into. Events of any other type pass through unchanged.
enum class EventType : std::uint8_t {
  query = 2,
  stop = 3,
  rotate = 4,
  intvar = 5,
  rand = 13,
  user_var = 14,
  format_description = 15,
  xid = 16,
  execute_load_query = 18,
  table_map = 19,
  incident = 26,
  heartbeat = 27,
  rows_query = 29,
  write_rows = 30,
  update_rows = 31,
  delete_rows = 32,
  gtid = 33,
  anonymous_gtid = 34,
  previous_gtids = 35,
  xa_prepare = 38,
  transaction_payload = 40,
  heartbeat_v2 = 41,
  tagged_gtid = 42,
};

/// A view of one event. It owns nothing: whoever gives one out says how long its bytes live.
class Event {
 public:
  static constexpr std::size_t header_size = 19;
  static constexpr std::size_t checksum_size = 4;
  /// MySQL's 1 GiB, and room for the headers that it allows on top.
  static constexpr std::size_t max_size = (1U << 30) + (1U << 16);

  static constexpr std::uint16_t in_use_flag = 0x01;      ///< On a file's first event, until the file is closed.
  static constexpr std::uint16_t artificial_flag = 0x20;  ///< Made up by a sender; in no source's file.
  static constexpr std::uint16_t relay_flag = 0x40;       ///< A relay log's own event.

  /// Throws `damaged` unless `bytes` is exactly one event. The checksum is not checked.
  Event(Bytes bytes, bool has_checksum) : bytes_(bytes), has_checksum_(has_checksum) {
    if (bytes.size() < header_size + (has_checksum ? checksum_size : 0) || number_at(9) != bytes.size()) {
      reject(bytes);
    }
  }

  [[nodiscard]] std::uint32_t timestamp() const noexcept { return number_at(0); }
  [[nodiscard]] EventType type() const noexcept { return EventType{bytes_[4]}; }
  [[nodiscard]] std::uint32_t server_id() const noexcept { return number_at(5); }
  /// Wraps at 4 GiB. In a relay log it is the source's position.
  [[nodiscard]] std::uint32_t next_position() const noexcept { return number_at(13); }
  [[nodiscard]] std::uint16_t flags() const noexcept { return static_cast<std::uint16_t>(number_at(15) >> 16); }

  [[nodiscard]] Bytes bytes() const noexcept { return bytes_; }
  /// What lies between the header and the checksum.
  [[nodiscard]] Bytes body() const noexcept {
    return bytes_.subspan(header_size, bytes_.size() - header_size - (has_checksum_ ? checksum_size : 0));
  }
  [[nodiscard]] bool has_checksum() const noexcept { return has_checksum_; }
  /// Whether the event's checksum is correct. True if it has none.
  [[nodiscard]] bool checksum_matches() const noexcept;

 private:
  [[noreturn]] static void reject(Bytes bytes);
  [[nodiscard]] std::uint32_t number_at(std::size_t at) const noexcept {
    const std::uint8_t* p = &bytes_[at];
    return p[0] | std::uint32_t{p[1]} << 8 | std::uint32_t{p[2]} << 16 | std::uint32_t{p[3]} << 24;
  }

  Bytes bytes_;
  bool has_checksum_;
};

/// The header fields that a builder cannot work out.
struct EventHeader {
  EventType type{};
  std::uint32_t timestamp = 0;
  std::uint32_t server_id = 0;
  std::uint32_t next_position = 0;
  std::uint16_t flags = 0;
};

/// An event that owns its bytes. It converts to a view that lives as long as it does.
class OwnedEvent {
 public:
  /// Works out the size and, if asked, the checksum.
  OwnedEvent(const EventHeader& header, Bytes body, bool with_checksum = false);
  explicit OwnedEvent(const Event& event)
      : bytes_(event.bytes().begin(), event.bytes().end()), has_checksum_(event.has_checksum()) {}

  [[nodiscard]] Event view() const { return {bytes_, has_checksum_}; }
  operator Event() const { return view(); }  // NOLINT(google-explicit-constructor): as a string to its view.

 private:
  std::vector<std::uint8_t> bytes_;
  bool has_checksum_;
};

// Builders for originating transactions. A commit fills in the server id, position, checksum and logical clock.

/// A statement in utf8mb4, with `database` as its default.
[[nodiscard]] OwnedEvent query_event(std::string_view sql, std::string_view database = {});
/// Commits a transaction that `query_event("BEGIN")` opened.
[[nodiscard]] OwnedEvent xid_event(std::uint64_t xid);
/// Goes first in a transaction, to choose its GTID.
[[nodiscard]] OwnedEvent gtid_event(const Gtid& gtid);

// Decoders. Each throws `damaged` if the event is malformed.

/// A place in a set of logs. Offsets count the plain stream, as MySQL's do, whether or not the file is encrypted.
struct Position {
  std::string file{};
  std::uint64_t offset = 4;

  bool operator==(const Position&) const = default;
};

struct FormatDescription {
  std::string server_version{};
  std::uint32_t created = 0;  ///< Not 0 in the first file after a server's start.
  bool checksums = false;     ///< Whether this event and those after it end in a CRC-32.

  /// `event` is the whole event, since only its content tells whether it has a checksum.
  [[nodiscard]] static FormatDescription decode(Bytes event);
};

/// The event with another header and creation time, and a fresh checksum: how a sender passes one on.
[[nodiscard]] OwnedEvent restamp_format_description(const Event& event, const EventHeader& header,
                                                    std::uint32_t created);
/// Where a rotate event points. The name is untrusted text, not a safe path.
[[nodiscard]] Position rotate_target(const Event& event);
/// The GTID of a GTID event, tagged or not. Nothing for any other event.
[[nodiscard]] std::optional<Gtid> gtid_of(const Event& event);

/// The `Event_type` column of `SHOW BINLOG EVENTS`.
[[nodiscard]] std::string_view type_name(EventType type);
/// The `Info` column of `SHOW BINLOG EVENTS`. It holds bytes from the log, which may be anything.
[[nodiscard]] std::string describe(const Event& event);
/// Visits the events inside a transaction payload event. Each view lives for its call.
void unpack_payload(const Event& payload, const std::function<void(const Event&)>& visit);

/// What an event does to the transaction around it.
enum class Boundary : std::uint8_t {
  outside,  ///< Part of no transaction, like a rotate event, even one that a relay log has in the middle of one.
  begins,   ///< A transaction that was still open will never be finished.
  inside,
  ends,
  whole,  ///< A transaction of one event, in a log without GTID events.
};

/// Finds where transactions begin and end in a stream of events.
class TransactionTracker {
 public:
  /// Throws `damaged` if an event that it must look into is malformed.
  Boundary step(const Event& event) {
    const EventType type = event.type();
    const bool of_rows =
        type == EventType::table_map || (type >= EventType::rows_query && type <= EventType::delete_rows);
    return of_rows && in_transaction() ? Boundary::inside : step_other(event);
  }

  [[nodiscard]] bool in_transaction() const noexcept { return state_ != State::idle; }
  /// The GTID of the transaction that is open or ended last. Nothing if it is anonymous.
  [[nodiscard]] const std::optional<Gtid>& gtid() const noexcept { return gtid_; }

 private:
  enum class State : std::uint8_t { idle, before_statement, in_block };

  Boundary step_other(const Event& event);
  Boundary step_gtid(const Event& event);
  Boundary step_query(const Event& event);
  Boundary enter(State state);
  Boundary finish();

  State state_ = State::idle;
  bool relay_ = false;
  bool needs_gtid_ = false;
  std::optional<Gtid> gtid_;
};

}  // namespace binvault

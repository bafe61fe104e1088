#include "replication/protocol/replies.h"

#include "base/cat.h"
#include "base/text.h"

namespace binvault::replication {
namespace {

constexpr std::uint8_t null_marker = 0xFB;
constexpr std::uint8_t end_marker = 0xFE;
constexpr std::uint8_t error_marker = 0xFF;

std::string_view sql_state(Errno number) {
  switch (number) {
    case Errno::too_many_connections:
    case Errno::client_too_old: return "08004";
    case Errno::bad_handshake:
    case Errno::unknown_command:
    case Errno::packet_too_large: return "08S01";
    case Errno::access_denied: return "28000";
    case Errno::syntax:
    case Errno::empty_query:
    case Errno::unknown_character_set:
    case Errno::limit_reached:
    case Errno::needs_privilege:
    case Errno::wrong_value:
    case Errno::not_supported: return "42000";
    default: return "HY000";
  }
}

Payload column_packet(const Column& column) {
  constexpr std::uint8_t binary_collation = 63;
  constexpr std::uint8_t longlong_type = 8;
  constexpr std::uint8_t string_type = 253;
  constexpr std::uint16_t unsigned_binary_flags = 0x20 | 0x80;

  Payload out;
  out.packed_text("def").zeros(3).packed_text(column.name).zeros(1).packed(12);  // No schema, table or origin.
  if (column.type == Column::Type::number) {
    out.number(binary_collation, 2).number(21, 4).byte(longlong_type).number(unsigned_binary_flags, 2);
  } else {
    out.number(utf8mb4_collation, 2).number(1024, 4).byte(string_type).zeros(2);
  }
  return out.zeros(3);
}

}  // namespace

Payload ok_packet(std::uint16_t status, std::size_t warnings) {
  return Payload().zeros(3).number(status, 2).number(warnings, 2);
}

Payload end_packet(std::uint16_t status) { return Payload().byte(end_marker).zeros(2).number(status, 2); }

Payload error_packet(const SqlError& error) {
  constexpr std::size_t longest_message = 511;  // What MySQL's clients keep.
  Payload out;
  out.byte(error_marker).number(static_cast<std::uint16_t>(error.number()), 2);
  // `too_many_connections` replaces the greeting, when a client does not yet expect an SQL state.
  if (error.number() != Errno::too_many_connections) out.text("#").text(sql_state(error.number()));
  return out.text(std::string_view(error.what()).substr(0, longest_message));
}

bool is_ok(Bytes payload) noexcept { return !payload.empty() && payload[0] == 0; }

bool is_end(Bytes payload) noexcept { return !payload.empty() && payload[0] == end_marker && payload.size() < 9; }

Bytes unless_error(Bytes payload) {
  if (payload.empty() || payload[0] != error_marker) return payload;
  PayloadReader in(payload.subspan(1));
  const auto number = in.number<std::uint16_t>();
  if (to_text(in.rest()).starts_with('#')) in.take(6);
  throw SqlError(Errno{number}, cat("error ", number, ": ", printable(to_text(in.rest()))));
}

ResultWriter::ResultWriter(Channel& channel, const std::vector<Column>& columns, std::uint16_t status)
    : channel_(channel), status_(status) {
  channel_.send(Payload().packed(columns.size()));
  for (const Column& column : columns) channel_.send(column_packet(column));
  channel_.send(end_packet(status_));
}

void ResultWriter::add(const Row& row) {
  Payload out;
  for (const Field& field : row) field ? out.packed_text(*field) : out.byte(null_marker);
  channel_.send(out);
}

void ResultWriter::finish() { channel_.send(end_packet(status_)); }

void read_rows(Channel& channel, const std::function<void(Row)>& take, std::vector<std::string>* names) {
  constexpr std::uint64_t most_columns = 128;
  const Bytes first = unless_error(channel.receive());
  if (is_ok(first)) return;
  const std::uint64_t columns = PayloadReader(first).packed();
  const auto expect = [](bool sound) {
    if (!sound) throw SqlError(Errno::malformed_packet, "the answer to a query is not a table");
  };
  expect(columns > 0 && columns <= most_columns);
  for (std::uint64_t i = 0; i < columns; ++i) {
    PayloadReader column(unless_error(channel.receive()));
    if (names == nullptr) continue;
    for (int skipped = 0; skipped < 4; ++skipped) column.packed_text();  // Catalog, schema, and the table's two names.
    names->emplace_back(column.packed_text());
  }
  expect(is_end(unless_error(channel.receive())));

  for (Bytes fields; !is_end(fields = unless_error(channel.receive()));) {
    Row row(columns);
    PayloadReader in(fields);
    for (Field& field : row) {
      if (!in.at_end() && in.rest()[0] == null_marker) {
        in.byte();
      } else {
        field = in.packed_text();
      }
    }
    take(std::move(row));
  }
}

Row read_row(Channel& channel, std::vector<std::string>* names) {
  Row only;
  const auto take = [&only](Row row) {
    if (!only.empty()) throw SqlError(Errno::malformed_packet, "the answer to a query is not one row");
    only = std::move(row);
  };
  read_rows(channel, take, names);
  return only;
}

}  // namespace binvault::replication

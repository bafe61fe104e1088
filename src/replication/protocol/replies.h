#pragma once

// What a server answers to a command: OK, an error, or rows.

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "replication/protocol/channel.h"

namespace binvault::replication {

inline constexpr std::uint8_t utf8mb4_collation = 255;
inline constexpr std::uint16_t autocommit_status = 2;

/// A field as text. Nothing stands for NULL.
using Field = std::optional<std::string>;
using Row = std::vector<Field>;

struct Column {
  enum class Type { text, number };

  std::string name;
  Type type = Type::text;
};

[[nodiscard]] Payload ok_packet(std::uint16_t status = autocommit_status, std::size_t warnings = 0);
/// Ends columns, rows, or a stream of events.
[[nodiscard]] Payload end_packet(std::uint16_t status = autocommit_status);
[[nodiscard]] Payload error_packet(const SqlError& error);

[[nodiscard]] bool is_ok(Bytes payload) noexcept;
[[nodiscard]] bool is_end(Bytes payload) noexcept;
/// Throws what an error packet carries, and returns any other payload.
Bytes unless_error(Bytes payload);

/// Sends one result, row by row, so that its size costs no memory. An error packet may take the place of `finish`.
class ResultWriter {
 public:
  ResultWriter(Channel& channel, const std::vector<Column>& columns, std::uint16_t status);

  void add(const Row& row);
  void finish();

 private:
  Channel& channel_;
  std::uint16_t status_;
};

/// Reads the answer to a query, of 128 columns at most, and gives `take` each row.
/// It first adds the columns' names to `names`, if that is given.
void read_rows(Channel& channel, const std::function<void(Row)>& take, std::vector<std::string>* names = nullptr);
/// The same for a query that gives one row at most. The row is empty if there is none.
[[nodiscard]] Row read_row(Channel& channel, std::vector<std::string>* names = nullptr);

}  // namespace binvault::replication

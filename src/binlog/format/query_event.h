#pragma once

#include "base/wire.h"
#include "binvault/event.h"

namespace binvault::binlog {

/// Views into a query or execute-load-query event.
struct Statement {
  std::string_view database;
  std::string_view sql;
  Bytes variables{};  ///< The session variables, as the event has them.

  [[nodiscard]] static Statement decode(const Event& event) {
    constexpr std::size_t load_fields_size = 13;
    WireReader in(event.body(), "a query event");
    in.take(8);  // Thread and duration.
    const auto database_size = in.number<std::uint8_t>();
    in.take(2);  // Error code.
    const auto variables_size = in.number<std::uint16_t>();
    const Bytes variables = in.take(variables_size);
    if (event.type() == EventType::execute_load_query) in.take(load_fields_size);
    const std::string_view database = in.text(database_size + 1U).substr(0, database_size);
    return {database, to_text(in.rest()), variables};
  }
};

}  // namespace binvault::binlog

#pragma once

#include "base/wire.h"
#include "binvault/event.h"

namespace binvault::binlog {

/// Views into a query or execute-load-query event.
struct Statement {
  std::string_view database;
  std::string_view sql;

  [[nodiscard]] static Statement decode(const Event& event) {
    constexpr std::size_t load_fields_size = 13;
    WireReader in(event.body(), "a query event");
    in.take(8);  // Thread and duration.
    const auto database_size = in.number<std::uint8_t>();
    in.take(2);  // Error code.
    const auto variables_size = in.number<std::uint16_t>();
    in.take(variables_size + (event.type() == EventType::execute_load_query ? load_fields_size : 0));
    const std::string_view database = in.text(database_size + 1U).substr(0, database_size);
    return {database, to_text(in.rest())};
  }
};

}  // namespace binvault::binlog

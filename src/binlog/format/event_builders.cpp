#include "base/cat.h"
#include "base/clock.h"
#include "base/wire.h"
#include "binvault/error.h"
#include "binvault/event.h"

namespace binvault {

OwnedEvent query_event(std::string_view sql, std::string_view database) {
  // Variable 4: the client's character set and the connection's and server's collations, all utf8mb4_0900_ai_ci.
  constexpr std::array<std::uint8_t, 7> variables{4, 255, 0, 255, 0, 255, 0};
  if (database.size() > 255) {
    throw Error(ErrorCode::invalid_argument, cat("a database name of ", database.size(), " bytes is too long"));
  }
  Buffer body;
  WireWriter out(body);
  out.number<std::uint64_t>(0);  // Thread and duration.
  out.number(database.size(), 1);
  out.number<std::uint16_t>(0);  // Error code.
  out.number(variables.size(), 2);
  out.bytes(variables);
  out.text(database);
  out.number<std::uint8_t>(0);
  out.text(sql);
  return {{EventType::query, unix_time()}, body.bytes()};
}

OwnedEvent xid_event(std::uint64_t xid) {
  std::array<std::uint8_t, sizeof xid> body{};
  store(body.data(), xid);
  return {{EventType::xid, unix_time()}, body};
}

}  // namespace binvault

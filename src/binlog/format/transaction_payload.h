#pragma once

#include "binvault/event.h"

namespace binvault::binlog {

/// The parts of a transaction payload event.
struct Payload {
  bool compressed = true;
  std::uint64_t unpacked_size = 0;  ///< As the event claims; never trusted.
  Bytes data{};

  [[nodiscard]] static Payload decode(const Event& event);
};

}  // namespace binvault::binlog

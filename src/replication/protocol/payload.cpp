#include "replication/protocol/payload.h"

namespace binvault::replication {

Payload& Payload::bytes(Bytes bytes) {
  bytes_.insert(bytes_.end(), bytes.begin(), bytes.end());
  return *this;
}

Payload& Payload::number(std::uint64_t value, std::size_t width) {
  for (; width > 0; --width, value >>= 8) bytes_.push_back(static_cast<std::uint8_t>(value));
  return *this;
}

Payload& Payload::zeros(std::size_t count) { return number(0, count); }

Payload& Payload::packed(std::uint64_t value) {
  if (value < 0xFB) return number(value, 1);
  if (value < 1U << 16) return byte(0xFC).number(value, 2);
  if (value < 1U << 24) return byte(0xFD).number(value, 3);
  return byte(0xFE).number(value, 8);
}

}  // namespace binvault::replication

#include "base/wire.h"

#include "base/cat.h"
#include "binvault/error.h"

namespace binvault {

void WireReader::fail(std::string_view cause) const {
  throw Error(ErrorCode::damaged, cat(what_, " is malformed: ", cause));
}

std::uint64_t WireReader::packed() {
  switch (const auto first = number<std::uint8_t>()) {
    case 0xFC: return number<std::uint64_t>(2);
    case 0xFD: return number<std::uint64_t>(3);
    case 0xFE: return number<std::uint64_t>();
    case 0xFB:
    case 0xFF: fail("a length is invalid");
    default: return first;
  }
}

std::uint64_t WireReader::varint() {
  if (at_end()) fail("it is cut short");
  const auto width = static_cast<std::size_t>(std::countr_one(rest_[0])) + 1;
  if (width <= 8) return number<std::uint64_t>(width) >> width;
  take(1);
  return number<std::uint64_t>();
}

std::int64_t WireReader::signed_varint() {
  const std::uint64_t value = varint();
  const auto magnitude = static_cast<std::int64_t>(value >> 1);
  return (value & 1) != 0 ? ~magnitude : magnitude;
}

void WireWriter::packed(std::uint64_t value) {
  if (value < 0xFB) {
    number(value, 1);
  } else if (value < 1U << 16) {
    number(value << 8 | 0xFC, 3);
  } else if (value < 1U << 24) {
    number(value << 8 | 0xFD, 4);
  } else {
    number<std::uint8_t>(0xFE);
    number(value);
  }
}

void WireWriter::varint(std::uint64_t value) {
  const std::size_t width = (static_cast<std::size_t>(std::bit_width(value | 1)) + 6) / 7;
  if (width <= 8) {
    number(value << width | ((1U << (width - 1)) - 1), width);
  } else {
    number<std::uint8_t>(0xFF);
    number(value);
  }
}

void WireWriter::signed_varint(std::int64_t value) {
  varint(value < 0 ? static_cast<std::uint64_t>(~value) << 1 | 1 : static_cast<std::uint64_t>(value) << 1);
}

}  // namespace binvault

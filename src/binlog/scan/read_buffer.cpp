#include "binlog/scan/read_buffer.h"

#include "binlog/format/event_layout.h"

namespace binvault::binlog {
namespace {

constexpr std::size_t least_event_size = Event::header_size + Event::checksum_size;

/// Starts at the first header that bears its own position. Where there is none soon, events are large, and few fit.
CheckedRun check_events(Bytes bytes, std::uint64_t offset) noexcept {
  if (bytes.size() < least_event_size) return {};
  const std::size_t last = bytes.size() - least_event_size;
  std::size_t first = 0;
  while (!ends_at_its_position(&bytes[first], offset + first)) {
    if (++first > std::min(last, ReadBuffer::headroom)) return {};
  }
  std::size_t at = first;
  while (at <= last) {
    const std::size_t size = load<std::uint32_t>(&bytes[at + size_at]);
    if (size < least_event_size || size > bytes.size() - at || !checksum_holds(bytes.subspan(at, size))) break;
    at += size;
  }
  return {offset + first, offset + at};
}

}  // namespace

void ReadBuffer::load(LogFile& file, std::uint64_t from, std::uint64_t to, bool check) noexcept {
  try {
    if (memory.capacity() != headroom + full_size) memory = Buffer(headroom + full_size);
    memory.resize(headroom + (to - from));
    if (file.read(from, bytes()) != to - from) return memory.resize(0);
    checked = check ? check_events(bytes(), from) : CheckedRun{};
  } catch (const std::exception&) {
    memory.resize(0);
  }
}

}  // namespace binvault::binlog

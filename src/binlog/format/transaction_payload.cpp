#include "binlog/format/transaction_payload.h"

#include <zstd.h>
#include <zstd_errors.h>

#include "base/cat.h"
#include "binlog/format/event_layout.h"
#include "binvault/error.h"

namespace binvault {
namespace {

constexpr std::string_view payload_name = "a transaction payload";

/// Visits the whole events at the start of `bytes`, and returns their size.
std::size_t visit_whole_events(Bytes bytes, const std::function<void(const Event&)>& visit) {
  WireReader in(bytes, payload_name);
  while (in.rest().size() >= Event::header_size) {
    const auto size = load<std::uint32_t>(&in.rest()[binlog::size_at]);
    if (size < Event::header_size || size > Event::max_size) in.fail(cat("an event in it has a size of ", size));
    if (size > in.rest().size()) break;
    visit(Event(in.take(size), false));
  }
  return bytes.size() - in.rest().size();
}

}  // namespace

binlog::Payload binlog::Payload::decode(const Event& event) {
  enum Field : std::uint8_t { end, size, compression, full_size };
  constexpr std::uint64_t no_compression = 255;
  Payload payload;
  WireReader in(event.body(), payload_name);
  for (std::uint64_t field = 0; (field = in.packed()) != end;) {
    WireReader value(in.take(in.packed()), payload_name);
    if (field == full_size) payload.unpacked_size = value.packed();
    if (field != compression) continue;
    const std::uint64_t method = value.packed();
    if (method != 0 && method != no_compression) in.fail("its compression method is unknown");
    payload.compressed = method == 0;
  }
  payload.data = in.rest();
  return payload;
}

void unpack_payload(const Event& payload, const std::function<void(const Event&)>& visit) {
  const auto parts = binlog::Payload::decode(payload);
  const WireReader in(parts.data, payload_name);
  if (!parts.compressed) {
    if (visit_whole_events(parts.data, visit) != parts.data.size()) in.fail("its last event is cut short");
    return;
  }
  // The payload is unpacked a step at a time, so memory is bounded by the largest event, not by the transaction.
  const std::unique_ptr<ZSTD_DCtx, std::size_t (*)(ZSTD_DCtx*)> context(ZSTD_createDCtx(), ZSTD_freeDCtx);
  if (!context) throw std::bad_alloc();
  ZSTD_inBuffer input{parts.data.data(), parts.data.size(), 0};
  Buffer events;
  for (std::uint64_t total = 0;;) {
    const std::size_t kept = events.size();
    const MutableBytes room = events.extend(std::min<std::size_t>(ZSTD_DStreamOutSize(), 4096 + total));
    ZSTD_outBuffer output{room.data(), room.size(), 0};
    const std::size_t result = ZSTD_decompressStream(context.get(), &output, &input);
    if (ZSTD_getErrorCode(result) == ZSTD_error_memory_allocation) throw std::bad_alloc();
    if (ZSTD_isError(result) != 0) in.fail(ZSTD_getErrorName(result));
    if ((total += output.pos) > parts.unpacked_size) in.fail("it unpacks to more than it says");
    events.resize(kept + output.pos);
    events.consume(visit_whole_events(events.bytes(), visit));
    if (input.pos < input.size || (output.pos == output.size && result != 0)) continue;
    if (!events.empty() || total != parts.unpacked_size) in.fail("it is cut short");
    return;
  }
}

}  // namespace binvault

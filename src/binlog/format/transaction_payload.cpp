#include "binlog/format/transaction_payload.h"

#include <zstd.h>
#include <zstd_errors.h>

#include "base/cat.h"
#include "binlog/format/event_layout.h"
#include "binvault/error.h"

namespace binvault {
namespace {

constexpr std::string_view payload_name = "a transaction payload";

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

binlog::PayloadReader::PayloadReader(const Event& payload)
    : payload_(Payload::decode(payload)),
      context_(payload_.compressed ? ZSTD_createDCtx() : nullptr, ZSTD_freeDCtx),
      unread_(payload_.compressed ? Bytes() : payload_.data),
      has_more_(payload_.compressed) {
  if (payload_.compressed && !context_) throw std::bad_alloc();
}

std::optional<Event> binlog::PayloadReader::next() {
  const WireReader in({}, payload_name);
  for (;; unpack_more()) {
    if (unread_.size() >= Event::header_size) {
      const auto size = load<std::uint32_t>(&unread_[size_at]);
      if (size < Event::header_size || size > Event::max_size) in.fail(cat("an event in it has a size of ", size));
      if (size <= unread_.size()) return Event(std::exchange(unread_, unread_.subspan(size)).first(size), false);
    }
    if (!has_more_) break;
  }
  if (!payload_.compressed && !unread_.empty()) in.fail("its last event is cut short");
  if (payload_.compressed && (!unread_.empty() || unpacked_ != payload_.unpacked_size)) in.fail("it is cut short");
  return std::nullopt;
}

void binlog::PayloadReader::unpack_more() {
  const WireReader in({}, payload_name);
  const std::size_t kept = unread_.size();
  buffer_.consume(buffer_.size() - kept);
  const MutableBytes room = buffer_.extend(std::min<std::size_t>(ZSTD_DStreamOutSize(), 4096 + unpacked_));
  ZSTD_inBuffer input{payload_.data.data(), payload_.data.size(), 0};
  ZSTD_outBuffer output{room.data(), room.size(), 0};
  const std::size_t result = ZSTD_decompressStream(context_.get(), &output, &input);
  if (ZSTD_getErrorCode(result) == ZSTD_error_memory_allocation) throw std::bad_alloc();
  if (ZSTD_isError(result) != 0) in.fail(ZSTD_getErrorName(result));
  if ((unpacked_ += output.pos) > payload_.unpacked_size) in.fail("it unpacks to more than it says");
  buffer_.resize(kept + output.pos);
  unread_ = buffer_.bytes();
  payload_.data = payload_.data.subspan(input.pos);
  has_more_ = !payload_.data.empty() || (output.pos == output.size && result != 0);
}

void unpack_payload(const Event& payload, const std::function<void(const Event&)>& visit) {
  for (binlog::PayloadReader reader(payload); const auto event = reader.next();) visit(*event);
}

}  // namespace binvault

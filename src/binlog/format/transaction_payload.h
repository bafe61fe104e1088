#pragma once

#include <memory>

#include "base/buffer.h"
#include "binvault/event.h"

struct ZSTD_DCtx_s;

namespace binvault::binlog {

/// The parts of a transaction payload event.
struct Payload {
  bool compressed = true;
  std::uint64_t unpacked_size = 0;  ///< As the event claims; never trusted.
  Bytes data{};

  [[nodiscard]] static Payload decode(const Event& event);
};

/// Gives the events inside a payload event, which must outlive it. It unpacks a step at a time, so memory is bounded
/// by the largest event, not by the transaction.
class PayloadReader {
 public:
  explicit PayloadReader(const Event& payload);

  /// Valid until the next call. Nothing after the last.
  [[nodiscard]] std::optional<Event> next();

 private:
  void unpack_more();

  Payload payload_;  // `payload_.data` holds the bytes that are not yet decompressed.
  std::unique_ptr<ZSTD_DCtx_s, std::size_t (*)(ZSTD_DCtx_s*)> context_;
  Buffer buffer_;
  Bytes unread_;
  std::uint64_t unpacked_ = 0;
  bool has_more_;
};

}  // namespace binvault::binlog

#pragma once

#include <cstdint>
#include <functional>
#include <memory>

#include "base/buffer.h"
#include "binvault/replication.h"

struct ZSTD_CCtx_s;
struct ZSTD_DCtx_s;

namespace binvault::replication {

inline constexpr int default_zstd_level = 3;

/// MySQL's compressed protocol: a stream of bytes in frames, each compressed by itself.
///
/// A frame has its length (3 bytes), a sequence number, and the length that it unpacks to (3 bytes), which is 0 if it
/// is stored as it is. So a frame takes at most 16 MiB in either form.
class CompressedFrames {
 public:
  using Read = std::function<std::size_t(MutableBytes)>;
  using Write = std::function<void(Bytes)>;

  /// `early` is what was read beyond the last plain packet.
  CompressedFrames(Compression compression, int level, Bytes early, Read read, Write write);

  /// These work as `Link::read` and `Link::write` do. A frame that does not unpack to its stated length throws
  /// `SqlError`.
  std::size_t read(MutableBytes out);
  void write(Bytes bytes);

  /// Frames count on from the peer's last, and from 0 for each command.
  [[nodiscard]] std::uint8_t sequence() const noexcept { return sequence_; }
  void restart() noexcept { sequence_ = 0; }

 private:
  /// False if no whole frame has been read.
  bool unpack_frame();
  void read_more();
  [[nodiscard]] bool unpack(Bytes packed, MutableBytes plain);
  /// Returns the compressed size, or 0 if the result does not fit in `packed`.
  [[nodiscard]] std::size_t pack(Bytes plain, MutableBytes packed);

  int level_;
  Read read_;
  Write write_;
  std::unique_ptr<ZSTD_CCtx_s, std::size_t (*)(ZSTD_CCtx_s*)> zstd_out_;  // Both are null for zlib.
  std::unique_ptr<ZSTD_DCtx_s, std::size_t (*)(ZSTD_DCtx_s*)> zstd_in_;
  std::uint8_t sequence_ = 0;

  Buffer arrived_;
  std::size_t unpacked_to_ = 0;
  Buffer plain_;
  std::size_t given_ = 0;
  Buffer leaving_;
};

}  // namespace binvault::replication

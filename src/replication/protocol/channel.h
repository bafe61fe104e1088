#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "base/buffer.h"
#include "binvault/secret.h"
#include "replication/net/link.h"
#include "replication/net/tls.h"
#include "replication/protocol/compression.h"
#include "replication/protocol/payload.h"

namespace binvault::replication {

/// MySQL's packets over a link, which must outlive it. Many packets share a call of the link, in both directions.
///
/// A payload travels in fragments, each behind its length (3 bytes) and a sequence number. A full fragment means that
/// another follows. Replies continue the peer's numbers, which are not checked: a semisync source restarts them.
class Channel {
 public:
  static constexpr std::size_t header_size = 4;
  static constexpr std::size_t max_fragment = 0xFFFFFF;

  /// A payload over `limit` makes `receive` throw as soon as a header announces it.
  Channel(Link& link, std::size_t limit);

  void set_limit(std::size_t limit) noexcept { limit_ = limit; }
  /// These switch to larger buffers, for a stream of events.
  void expect_stream_in();
  void expect_stream_out();

  /// Flushes, and waits for a payload. It is valid until the next one is asked for.
  /// Memory grows with the bytes that arrive, never with what a header announces.
  Bytes receive();
  /// The next payload, if all of it has been read from the link already and it is of one fragment.
  std::optional<Bytes> buffered() noexcept {
    const std::size_t available = in_.size() - begin_;
    // After a large payload, `receive` first gives up its memory.
    if (available < header_size || in_.capacity() > usual_input_size_) return std::nullopt;
    const std::uint8_t* header = in_.data() + begin_;
    const std::size_t size = fragment_size(header);
    if (size > available - header_size || size > limit_ || size == max_fragment) return std::nullopt;
    sequence_ = static_cast<std::uint8_t>(header[3] + 1);
    begin_ += header_size + size;
    return Bytes(header + header_size, size);
  }

  /// Queues a payload.
  void send(Bytes payload) { send_fragments({}, payload); }
  void send(const Payload& payload) { send(payload.view()); }
  /// Queues a payload that starts an exchange.
  void send_command(const Payload& payload) {
    sequence_ = 0;
    if (frames_) frames_->restart();
    send(payload);
  }
  /// Queues an event behind the zero byte that tells it from an error.
  void send_event(Bytes event) {
    static constexpr std::uint8_t zero = 0;
    if (header_size + 1 + event.size() > out_.size() - queued_) return send_fragments({&zero, 1}, event);
    std::uint8_t* at = out_.fill().data() + queued_;
    put_header(at, 1 + event.size());
    at[header_size] = 0;
    std::copy(event.begin(), event.end(), at + header_size + 1);
    queued_ += header_size + 1 + event.size();
  }
  void flush();

  /// Flushes and shakes hands. All that follows is encrypted.
  void start_tls(const TlsContext& context);
  /// Flushes. All that follows is compressed, unless that is `none`. Only zstd has a level.
  void start_compression(Compression compression, int level = default_zstd_level);
  /// Null without TLS.
  [[nodiscard]] const Tls* tls() const noexcept { return tls_ ? &*tls_ : nullptr; }
  [[nodiscard]] Link& link() const noexcept { return link_; }

 private:
  static std::size_t fragment_size(const std::uint8_t* header) noexcept {
    return header[0] | std::size_t{header[1]} << 8 | std::size_t{header[2]} << 16;
  }
  void put_header(std::uint8_t* at, std::size_t size) noexcept {
    at[0] = static_cast<std::uint8_t>(size);
    at[1] = static_cast<std::uint8_t>(size >> 8);
    at[2] = static_cast<std::uint8_t>(size >> 16);
    at[3] = sequence_++;
  }
  void send_fragments(Bytes head, Bytes tail);
  void queue(Bytes bytes);
  void write(Bytes bytes);
  void fill(std::size_t count);
  void shrink_input();
  std::size_t read_link(MutableBytes out) { return tls_ ? tls_->read(out) : link_.read(out); }
  void write_link(Bytes bytes) { tls_ ? tls_->write(bytes) : link_.write(bytes); }
  /// What was read beyond the last payload. It is valid until the next read.
  Bytes take_early_bytes() noexcept;

  Link& link_;
  std::optional<Tls> tls_;
  std::optional<CompressedFrames> frames_;
  std::size_t limit_;
  std::uint8_t sequence_ = 0;

  // Passwords and row data pass through both buffers, so they wipe themselves.
  Buffer in_;
  std::size_t usual_input_size_;
  std::size_t begin_ = 0;  // Where in `in_` the bytes begin that were read and not yet returned.
  Secret out_;
  std::size_t queued_ = 0;
};

}  // namespace binvault::replication

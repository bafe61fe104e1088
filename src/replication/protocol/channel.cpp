#include "replication/protocol/channel.h"

#include <array>
#include <cstring>
#include <utility>

#include "base/cat.h"

namespace binvault::replication {
namespace {

constexpr std::size_t dialogue_buffer = 8U << 10;
/// Large enough to make socket calls rare, and small enough to stay in the L2 cache.
constexpr std::size_t stream_buffer = 256U << 10;

}  // namespace

Channel::Channel(Link& link, std::size_t limit)
    : link_(link), limit_(limit), usual_input_size_(dialogue_buffer), out_(dialogue_buffer) {
  in_.reserve(dialogue_buffer);
}

void Channel::expect_stream_in() {
  usual_input_size_ = stream_buffer;
  in_.reserve(stream_buffer);
}

void Channel::expect_stream_out() {
  flush();
  out_ = Secret(stream_buffer);
}

Bytes Channel::receive() {
  flush();
  // The fragments are joined where they lie: each later header is cut out, and `size` bytes follow the first.
  std::size_t size = 0;
  for (std::size_t header_at = 0;; header_at = header_size + size) {
    fill(header_at + header_size);
    std::uint8_t* header = in_.data() + begin_ + header_at;
    const std::size_t fragment = fragment_size(header);
    sequence_ = static_cast<std::uint8_t>(header[3] + 1);
    if (fragment > limit_ - size) {
      throw SqlError(Errno::packet_too_large, cat("a packet is larger than the limit of ", limit_, " bytes"));
    }
    if (header_at != 0) {
      in_.resize(in_.size() - header_size);
      std::memmove(header, header + header_size, in_.size() - begin_ - header_at);
    }
    size += fragment;
    if (std::max(header_size + size, in_.size() - begin_) <= usual_input_size_) shrink_input();
    fill(header_size + size);
    if (fragment < max_fragment) break;
  }
  const Bytes payload = in_.bytes().subspan(begin_ + header_size, size);
  begin_ += header_size + size;
  return payload;
}

void Channel::fill(std::size_t count) {
  while (in_.size() - begin_ < count) {
    in_.consume(std::exchange(begin_, 0));
    // The final size is unknown, and doubling keeps the copying linear. Room that is never read into costs nothing.
    if (in_.size() == in_.capacity()) in_.reserve(2 * in_.size());
    const std::size_t kept = in_.size();
    const MutableBytes room = in_.extend(std::min(in_.capacity() - kept, stream_buffer));
    in_.resize(kept);
    in_.resize(kept + (frames_ ? frames_->read(room) : read_link(room)));
  }
}

void Channel::shrink_input() {
  if (in_.capacity() <= usual_input_size_) return;
  Buffer usual;
  usual.reserve(usual_input_size_);
  usual.append(in_.bytes().subspan(std::exchange(begin_, 0)));
  in_ = std::move(usual);
}

void Channel::send_fragments(Bytes head, Bytes tail) {
  for (;;) {
    const std::size_t fragment = std::min(head.size() + tail.size(), max_fragment);
    std::array<std::uint8_t, header_size> header{};
    put_header(header.data(), fragment);
    queue(header);
    queue(head);
    queue(tail.first(fragment - head.size()));
    if (fragment < max_fragment) return;
    tail = tail.subspan(fragment - head.size());
    head = {};
  }
}

void Channel::queue(Bytes bytes) {
  const std::size_t fitting = std::min(bytes.size(), out_.size() - queued_);
  std::copy_n(bytes.data(), fitting, out_.fill().data() + queued_);
  queued_ += fitting;
  bytes = bytes.subspan(fitting);
  if (bytes.empty()) return;

  flush();
  if (bytes.size() >= out_.size()) return write(bytes);
  std::copy_n(bytes.data(), bytes.size(), out_.fill().data());
  queued_ = bytes.size();
}

void Channel::flush() {
  if (queued_ > 0) write(out_.reveal().first(std::exchange(queued_, 0)));
  if (frames_) sequence_ = frames_->sequence();  // MySQL continues packet numbers from the frame number.
}

void Channel::write(Bytes bytes) { frames_ ? frames_->write(bytes) : write_link(bytes); }

Bytes Channel::take_early_bytes() noexcept { return in_.bytes().subspan(std::exchange(begin_, in_.size())); }

void Channel::start_tls(const TlsContext& context) {
  flush();
  // Nothing that came in the clear may later pass for encrypted: it all goes to the handshake.
  tls_.emplace(link_, context, take_early_bytes());
}

void Channel::start_compression(Compression compression, int level) {
  if (compression == Compression::none) return;
  flush();
  frames_.emplace(
      compression, level, take_early_bytes(), [this](MutableBytes out) { return read_link(out); },
      [this](Bytes bytes) { write_link(bytes); });
}

}  // namespace binvault::replication

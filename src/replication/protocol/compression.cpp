#include "replication/protocol/compression.h"

#include <zlib.h>
#include <zstd.h>

#include <new>

#include "replication/protocol/payload.h"

namespace binvault::replication {
namespace {

constexpr std::size_t frame_header_size = 7;
constexpr std::size_t frame_content = 128U << 10;
constexpr std::size_t worth_packing = 50;
constexpr std::size_t frame_read_size = 64U << 10;

/// Frees a buffer that a large frame has enlarged.
void trim_memory(Buffer& buffer) {
  if (buffer.empty() && buffer.capacity() > 4 * frame_content) buffer = {};
}

}  // namespace

CompressedFrames::CompressedFrames(Compression compression, int level, Bytes early, Read read, Write write)
    : level_(std::clamp(level, 1, ZSTD_maxCLevel())),
      read_(std::move(read)),
      write_(std::move(write)),
      zstd_out_(nullptr, ZSTD_freeCCtx),
      zstd_in_(nullptr, ZSTD_freeDCtx) {
  arrived_.append(early);
  if (compression != Compression::zstd) return;
  zstd_out_.reset(ZSTD_createCCtx());
  zstd_in_.reset(ZSTD_createDCtx());
  if (!zstd_out_ || !zstd_in_) throw std::bad_alloc();
}

std::size_t CompressedFrames::read(MutableBytes out) {
  std::size_t total = 0;
  while (total < out.size()) {
    if (const std::size_t count = std::min(plain_.size() - given_, out.size() - total); count > 0) {
      copy_bytes(plain_.bytes().subspan(given_, count), &out[total]);
      given_ += count;
      total += count;
    } else if (!unpack_frame()) {
      if (total > 0) break;
      read_more();
    }
  }
  return total;
}

void CompressedFrames::read_more() {
  arrived_.consume(std::exchange(unpacked_to_, 0));
  trim_memory(arrived_);
  const std::size_t kept = arrived_.size();
  const MutableBytes room = arrived_.extend(frame_read_size);
  arrived_.resize(kept);
  arrived_.resize(kept + read_(room));
}

bool CompressedFrames::unpack_frame() {
  PayloadReader in(arrived_.bytes().subspan(unpacked_to_));
  if (in.rest().size() < frame_header_size) return false;
  const auto size = in.number<std::size_t>(3);
  const std::uint8_t number = in.byte();
  const auto plain_size = in.number<std::size_t>(3);
  if (in.rest().size() < size) return false;

  sequence_ = static_cast<std::uint8_t>(number + 1);
  unpacked_to_ += frame_header_size + size;
  plain_.resize(given_ = 0);
  trim_memory(plain_);
  if (plain_size == 0) {
    plain_.append(in.take(size));
  } else if (!unpack(in.take(size), plain_.extend(plain_size))) {
    plain_.resize(0);
    throw SqlError(Errno::cannot_unpack, "a compressed packet is damaged");
  }
  return true;
}

bool CompressedFrames::unpack(Bytes packed, MutableBytes plain) {
  if (zstd_in_) {
    return ZSTD_decompressDCtx(zstd_in_.get(), plain.data(), plain.size(), packed.data(), packed.size()) ==
           plain.size();
  }
  uLongf size = plain.size();
  return ::uncompress(plain.data(), &size, packed.data(), packed.size()) == Z_OK && size == plain.size();
}

std::size_t CompressedFrames::pack(Bytes plain, MutableBytes packed) {
  if (zstd_out_) {
    const std::size_t size =
        ZSTD_compressCCtx(zstd_out_.get(), packed.data(), packed.size(), plain.data(), plain.size(), level_);
    return ZSTD_isError(size) != 0 ? 0 : size;
  }
  uLongf size = packed.size();
  return ::compress2(packed.data(), &size, plain.data(), plain.size(), Z_BEST_SPEED) == Z_OK ? size : 0;
}

void CompressedFrames::write(Bytes bytes) {
  while (!bytes.empty()) {
    const Bytes plain = bytes.first(std::min(bytes.size(), frame_content));
    bytes = bytes.subspan(plain.size());
    leaving_.resize(frame_header_size + plain.size());
    const MutableBytes content = leaving_.bytes().subspan(frame_header_size);
    const std::size_t packed = plain.size() < worth_packing ? 0 : pack(plain, content);
    if (packed == 0) copy_bytes(plain, content.data());
    const std::size_t size = packed == 0 ? plain.size() : packed;
    copy_bytes(Payload().number(size, 3).byte(sequence_++).number(packed == 0 ? 0 : plain.size(), 3).view(),
               leaving_.data());
    write_(leaving_.bytes().first(frame_header_size + size));
  }
}

}  // namespace binvault::replication

#include "binlog/storage/checked_stream.h"

#include "base/cat.h"

namespace binvault::binlog {
namespace {

/// The rest from `offset` on of bytes that begin at `start`. Empty if they do not have that offset.
Bytes rest_from(std::uint64_t offset, const Buffer& bytes, std::uint64_t start) noexcept {
  return offset >= start && offset - start < bytes.size() ? Bytes(bytes.bytes().subspan(offset - start)) : Bytes();
}

}  // namespace

Bytes CheckedStream::excerpt_at(const Manifest& manifest, std::uint64_t offset) noexcept {
  const Bytes found = rest_from(offset, manifest.opening, 0);
  return found.empty() ? rest_from(offset, manifest.closing, manifest.length - manifest.closing.size()) : found;
}

Bytes CheckedStream::at_hand(std::uint64_t offset) const noexcept {
  const Bytes found = rest_from(offset, chunk_, chunk_offset_);
  return excerpts_ && found.empty() ? excerpt_at(*manifest_, offset) : found;
}

bool CheckedStream::load(const Source& source, std::uint64_t number, MutableBytes chunk) {
  if (source(number * Manifest::chunk_size, chunk) != chunk.size()) return false;
  tagger_.begin(number);
  tagger_.add(chunk);
  if (crypto::same_tag(tagger_.finish(), manifest_->tags[number])) return true;
  mismatch_ = number;
  return false;
}

std::size_t CheckedStream::read(const Source& source, std::uint64_t offset, MutableBytes out, std::size_t least) {
  mismatch_.reset();
  std::size_t done = 0;
  while (done < least && offset + done < manifest_->length) {
    const std::uint64_t at = offset + done;
    const MutableBytes rest = out.subspan(done);
    if (const Bytes ready = at_hand(at); !ready.empty()) {
      const std::size_t count = std::min(ready.size(), rest.size());
      copy_bytes(ready.first(count), rest.data());
      done += count;
      continue;
    }
    const std::uint64_t number = at / Manifest::chunk_size;
    const std::uint64_t start = number * Manifest::chunk_size;
    const std::size_t size = std::min<std::uint64_t>(Manifest::chunk_size, manifest_->length - start);
    if (at == start && rest.size() >= size) {
      if (!load(source, number, rest.first(size))) break;
      done += size;
      continue;
    }
    Buffer chunk = std::move(chunk_);  // Taken out, so that a failure leaves no unchecked bytes cached.
    chunk.resize(size);
    if (!load(source, number, chunk.bytes())) break;
    chunk_ = std::move(chunk);
    chunk_offset_ = start;
  }
  return done;
}

std::string CheckedStream::fault(std::uint64_t size) const {
  const std::uint64_t length = manifest_->length;
  if (mismatch_) {
    const std::uint64_t start = *mismatch_ * Manifest::chunk_size;
    return cat(
        "its bytes ", start, " to ", std::min(start + Manifest::chunk_size, length) - 1, " do not match its manifest",
        size < length ? cat(", and its last ", length - size, " are cut off, as in a copy of a file in use") : "");
  }
  if (size < length) return cat("its bytes ", size, " to ", length - 1, ", which its manifest has, are cut off");
  return size > length ? cat("its bytes ", length, " to ", size - 1, " are not in its manifest") : "";
}

}  // namespace binvault::binlog
